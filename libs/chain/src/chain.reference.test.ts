import fs from 'node:fs';
import { sign, verify } from '@encke/crypto';
import { abci, Block, Commit, ExtendedCommit, SignedType } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import * as chain from './index.ts';
import { testKey } from './testing.ts';

const read = (name) => fs.readFileSync(new URL(`../../../../shared/reference/${name}`, import.meta.url), 'utf8');
const records = (name) => read(name).trim().split('\n').map(JSON.parse);
const fromHex = (text) => Buffer.from(text, 'hex');
const fromBase64 = (text) => Buffer.from(text, 'base64');

test.each(records('vectors/sign-bytes.jsonl'))('sign bytes %#: $kind, $key_type', (vector) => {
  const { kind, height, round, block_id: id, extension = '' } = vector;
  const signBytes = { proposal: chain.proposalSignBytes, extension: chain.extensionSignBytes }[kind];
  const message = (signBytes ?? chain.voteSignBytes)(vector.chain_id, {
    type: SignedType[kind],
    height,
    round,
    polRound: vector.pol_round,
    blockId: id
      ? { hash: fromHex(id.hash), partSetHeader: { total: id.parts_total, hash: fromHex(id.parts_hash) } }
      : chain.NIL_BLOCK_ID,
    timestamp: chain.parseTime(vector.timestamp),
    extension: fromHex(extension),
  });
  const { privateKey, pubKey, address } = testKey(0, vector.key_type);
  expect(message.toString('hex')).toBe(vector.sign_bytes);
  expect([pubKey.value.toString('hex'), chain.hex(address)]).toEqual([vector.public_key, vector.address]);
  expect(sign(privateKey, message).toString('hex')).toBe(vector.signature);
  expect(verify({ pubKey, message, signature: fromHex(vector.signature) })).toBe(true);
});

test.each(records('vectors/validator-sets.jsonl'))('validator set run %#', ({ steps }) => {
  const members = (list) => list.map(({ key, power }) => ({ pubKey: testKey(key).pubKey, power: BigInt(power) }));
  let set;
  for (const { create, increment, update, refused, hash, priorities, proposer } of steps) {
    if (create) set = chain.createValidators(members(create));
    else if (increment) set = chain.rotateProposer(set, increment);
    else if (refused) expect(() => chain.updateValidators(set, members(update))).toThrow(chain.Invalid);
    else set = chain.updateValidators(set, members(update));
    expect(chain.hashValidators(set).toString('hex')).toBe(hash);
    expect(set.validators.map((v) => `${chain.hex(v.address).slice(0, 8)}:${v.proposerPriority}`)).toEqual(priorities);
    if (proposer) expect(chain.hex(chain.proposerOf(set).address)).toBe(proposer);
  }
});

describe('the recorded chain', () => {
  const blocks = records('chain/blocks.jsonl');
  const calls = (name) =>
    records('chain/abci.jsonl')
      .filter(({ call }) => call === name)
      .map(({ request, response }) => ({
        request: abci.Request.decode(fromBase64(request)).value,
        response: abci.Response.decode(fromBase64(response)).value,
      }));

  test.each(blocks)('block $height has its hash and parts', (record) => {
    const block = chain.decodeBlock(fromBase64(record.block));
    const { header, parts } = chain.splitIntoParts(block.bytes);
    expect(chain.hex(block.hash)).toBe(record.hash);
    expect([header.total, chain.hex(header.hash)]).toEqual([record.parts_total, record.parts_hash]);
    parts.forEach(chain.checkPart);
    expect(Block.encode(block).toString('base64')).toBe(record.block);
  });

  test('each block is valid, is made again byte for byte, and has a signed commit', () => {
    const [{ request: init, response: started }] = calls('init_chain');
    const genesis = { ...init, genesisTime: init.time, params: init.consensusParams, appHash: started.appHash };
    let state = chain.genesisState(genesis, calls('info')[0].response.appVersion);
    const finalized = calls('finalize_block');
    for (const record of blocks) {
      const block = chain.decodeBlock(fromBase64(record.block));
      const { chainId, validators, params } = state;
      const { header, data, evidence, lastCommit } = block;
      chain.ensureSigned(chain.validateBlock(state, block));
      const made = chain.makeBlock(state, { ...data, ...evidence, ...header, lastCommit });
      expect(made.bytes.toString('base64')).toBe(record.block);

      const blockId = { hash: block.hash, partSetHeader: chain.partSetHeaderOf(block.bytes) };
      const seen = Commit.decode(fromBase64(record.seen_commit));
      chain.ensureSigned(chain.commitSignatures(chainId, validators, header.height, blockId, seen));
      expect(Boolean(record.extended_commit)).toBe(chain.extensionsEnabled(params, header.height));
      if (record.extended_commit) {
        const extended = ExtendedCommit.decode(fromBase64(record.extended_commit));
        chain.ensureSigned(chain.extensionSignatures(chainId, validators, extended));
        expect(chain.withoutExtensions(extended)).toEqual(seen);
      }

      const { request, response } = finalized.find((call) => call.request.height === header.height);
      expect(evidence.evidence.flatMap(chain.misbehaviorOf)).toEqual(request.misbehavior);
      state = chain.stateAfter(state, blockId, header, response);
    }
    expect(state.lastBlockHeight).toBe(blocks.length);
  });
});
