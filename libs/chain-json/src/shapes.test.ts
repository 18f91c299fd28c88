import { duplicateVoteEvidence, Invalid, withoutExtensions } from '@encke/chain';
import { signedVote, TestChain, testKey } from '@encke/chain/testing';
import { abci, Block } from '@encke/proto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as json from './index.ts';

const overTheWire = (shape, value) => JSON.parse(JSON.stringify(shape.toJson(value)));

const chain = new TestChain();
const first = chain.extend();
const votes = [signedVote(first.before, 0), signedVote(first.before, 0, { blockId: first.blockId })];
const doubleVote = duplicateVoteEvidence(...votes, first.block.header.time, first.before.validators);
const block = Block.decode(chain.extend([Buffer.from('a=1'), Buffer.alloc(0)], {}, [doubleVote]).block.bytes);
const attack = {
  kind: 'lightClientAttack',
  value: {
    conflictingBlock: {
      signedHeader: { header: first.block.header, commit: withoutExtensions(first.seenCommit) },
      validatorSet: { ...first.before.validators, totalVotingPower: 0n },
    },
    commonHeight: 1,
    byzantineValidators: first.before.validators.validators,
    totalVotingPower: 40n,
    timestamp: 1n,
  },
};
const results = abci.ResponseFinalizeBlock.create({
  events: [{ type: '', attributes: [] }],
  txResults: [abci.ExecTxResult.create({ gasUsed: 2n ** 63n - 1n })],
  validatorUpdates: [{ pubKey: testKey(0, 'secp256k1').pubKey, power: 0n }],
  consensusParamUpdates: { version: { app: 0n } },
});
const query = abci.ResponseQuery.create({
  proofOps: { ops: [{ type: 'simple:v', key: Buffer.from('k'), data: Buffer.alloc(0) }] },
});

test.each([
  ['block', block],
  ['evidence', attack],
  ['params', chain.state.params],
  ['sparseBlockResults', results],
  ['blockResults', { ...results, height: 2 }],
  ['sparseTxResult', abci.ExecTxResult.create()],
  ['queryResponse', query],
  ['infoResponse', abci.ResponseInfo.create()],
])('%s reads what it writes', (name, value) => {
  expect(json[name].fromJson(overTheWire(json[name], value))).toEqual(value);
});

test.each([
  [(b) => delete b.header.height, 'header.height is missing'],
  [(b) => (b.header.height = '9007199254740992'), 'header.height must be from'],
  [(b) => (b.header.height = 1.5), 'header.height must be an integer, not 1.5'],
  [(b) => (b.header.time = '2024-02-30T00:00:00Z'), 'header.time must be an RFC 3339 time'],
  [(b) => (b.header.app_hash = 'ABC'), 'header.app_hash must be hex, not "ABC"'],
  [(b) => (b.data.txs = {}), 'data.txs must be a list, not an object'],
  [(b) => (b.last_commit.signatures[2].signature = 'a b='), 'last_commit.signatures[2].signature must be base64'],
  [(b) => (b.evidence.evidence[0].type = 'x'), 'evidence.evidence[0].type must be tendermint/DuplicateVoteEvidence or'],
])('an error names the field: %#', (spoil, message) => {
  const spoiled = overTheWire(json.block, block);
  spoil(spoiled);
  expect(() => json.block.fromJson(spoiled)).toThrow(message);
});

test('any JSON in any field is read or is Invalid', () => {
  const holders = (node) =>
    typeof node === 'object' && node ? Object.keys(node).flatMap((key) => [[node, key], ...holders(node[key])]) : [];
  const property = fc.property(fc.nat(), fc.jsonValue(), (pick, value) => {
    const spoiled = overTheWire(json.block, block);
    const places = holders(spoiled);
    const [holder, key] = places[pick % places.length];
    holder[key] = value;
    try {
      Block.encode(json.block.fromJson(spoiled));
    } catch (error) {
      expect(error).toBeInstanceOf(Invalid);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

const isZero = (value) => [0, '0', '', false, null].includes(value) || JSON.stringify(value).match(/^(\[]|{})$/);

/** As an encoder gives it that puts `absent` for every zero, and for every object of nothing else. */
function withoutZeros(node, absent) {
  if (Array.isArray(node)) return node.map((item) => withoutZeros(item, absent));
  if (typeof node !== 'object' || node === null) return node;
  const fields = Object.entries(node).map(([key, value]) => [key, withoutZeros(value, absent)]);
  return Object.fromEntries(
    fields.flatMap(([key, value]) => (!isZero(value) ? [[key, value]] : absent === null ? [[key, null]] : [])),
  );
}

const bareResult = abci.ExecTxResult.create({
  events: [{ type: '', attributes: [{ key: 'k', value: '', index: false }] }],
});
const someBytes = Buffer.from('a');
const proof = { rootHash: someBytes, data: someBytes, proof: { total: 1, index: 0, leafHash: someBytes, aunts: [] } };

test.each([
  ['block', block],
  ['block', { ...Block.decode(first.block.bytes), lastCommit: undefined }],
  ['evidence', attack],
  ['params', { ...chain.state.params, block: { maxBytes: 1, maxGas: 0n } }],
  ['blockResults', { ...abci.ResponseFinalizeBlock.create({ txResults: [bareResult] }), height: 2 }],
  ['foundTx', { hash: someBytes, height: 1, index: 0, tx: someBytes, txResult: abci.ExecTxResult.create(), proof }],
  ['queryResponse', query],
])('%s reads the same with its zeros left out or null', (name, value) => {
  for (const absent of [undefined, null]) {
    expect(json[name].fromJson(withoutZeros(overTheWire(json[name], value), absent))).toEqual(value);
  }
});

test('keys are read under the names that other releases give them', () => {
  const { abci: _, ...params } = overTheWire(json.params, chain.state.params);
  expect(json.params.fromJson({ ...params, version: { app_version: '3' } }).version).toEqual({ app: 3n });
  const feature = { vote_extensions_enable_height: '5' };
  expect(json.params.fromJson({ ...params, feature }).abci).toEqual({ voteExtensionsEnableHeight: 5n });
  const { proofOps, ...rest } = overTheWire(json.queryResponse, query);
  expect(json.queryResponse.fromJson({ ...rest, proof_ops: proofOps })).toEqual(query);
});

test('limits that are never zero must be there', () => {
  expect(() => json.params.fromJson({ ...overTheWire(json.params, chain.state.params), block: {} })).toThrow(
    'block.max_bytes is missing',
  );
});
