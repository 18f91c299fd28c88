import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { commitOfVotes, decodeBlock, partSetHeaderOf, votesOfCommit } from '@encke/chain';
import { loadGenesis } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { verify } from '@encke/crypto';
import { abci, ExtendedCommit, Vote } from '@encke/proto';
import { createLogger } from '@encke/telemetry';
import { expect, test } from 'vitest';
import { Execution } from './execution.ts';
import { tempWriter } from './test-rig.ts';

const file = (name) => fileURLToPath(new URL(`../../../../shared/reference/chain/${name}`, import.meta.url));
const lines = (name) =>
  readFileSync(file(name), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const fromBase64 = (text) => Buffer.from(text, 'base64');

const BLOCKS = lines('blocks.jsonl').map((line) => {
  const bytes = fromBase64(line.block);
  const partSetHeader = { total: line.parts_total, hash: Buffer.from(line.parts_hash, 'hex') };
  const seenCommit = ExtendedCommit.decode(fromBase64(line.extended_commit ?? line.seen_commit));
  return {
    bytes,
    block: decodeBlock(bytes),
    blockId: { hash: Buffer.from(line.hash, 'hex'), partSetHeader },
    seenCommit,
  };
});
const CALLS = lines('abci.jsonl').map(({ request, response }) => ({
  ...abci.Request.decode(fromBase64(request)),
  request,
  response: abci.Response.decode(fromBase64(response)).value,
}));

/** An app that expects these calls, byte for byte and in order. */
function portsFor(store, calls) {
  const config = testConfig({ genesisFile: file('genesis.json') });
  const call = async (kind, value) => {
    const expected = calls.shift();
    expect({ kind, value }).toEqual({ kind: expected.kind, value: expected.value });
    expect(abci.Request.encode({ kind, value }).toString('base64')).toBe(expected.request);
    return expected.response;
  };
  return {
    store,
    app: {
      call,
      hashesAtCommit: false,
      finalizeBlock: (request) => call('finalizeBlock', request),
      commit: () => call('commit', {}),
    },
    mempool: { reap: async () => calls[0].value.txs, lock: async () => {}, update() {} },
    evidence: {
      committed() {},
      pending: async () => BLOCKS[calls[0].value.height - 1].block.evidence.evidence,
      verify: async () => ({}),
    },
    verify: async (checks) => checks.every(verify),
    loadGenesis: () => loadGenesis(config),
    committed() {},
    now: () => BLOCKS.at(-1).block.header.time,
    log: createLogger(config, 'state'),
  };
}

/** The precommits that the proposer had: those in its block, with the extensions that it showed its app. */
function lastCommitOf({ block: { lastCommit } }, { localLastCommit }) {
  const votes = votesOfCommit(lastCommit).map((vote, index) => {
    const { voteExtension: extension, extensionSignature } = localLastCommit.votes[index];
    return vote && { ...vote, extension, extensionSignature };
  });
  return commitOfVotes(lastCommit.height, lastCommit.round, lastCommit.blockId, votes);
}

const OPTIONS = { stateSync: false, blockTimeToleranceMs: 60_000 };

test("reproduces CometBFT's requests and blocks, options and in a replay", async () => {
  const { store } = await tempWriter();
  const calls = CALLS.filter(({ kind }) => kind !== 'checkTx');
  const execution = await Execution.start(portsFor(store, calls), OPTIONS);
  while (calls.length > 0) {
    const [{ kind, value }] = calls;
    const decided = BLOCKS[value.height - 1];
    if (kind === 'prepareProposal') {
      const { hash, bytes } = await execution.buildBlock(lastCommitOf(decided, value), value.proposerAddress);
      expect({ hash, partSetHeader: partSetHeaderOf(bytes) }).toEqual(decided.blockId);
    } else if (kind === 'processProposal') expect(await execution.processProposal(decided)).toBe(true);
    else if (kind === 'extendVote') await execution.extendVote(decided);
    else if (kind === 'finalizeBlock') await execution.commitBlock(decided, decided.seenCommit);
    else {
      const vote = Vote.create({ ...value, blockId: decided.blockId, extension: value.voteExtension });
      expect(await execution.verifyExtension(vote)).toBe(true);
    }
  }
  expect(execution.state.lastBlockHeight).toBe(BLOCKS.length);
  for (const { kind, value, response } of CALLS) {
    if (kind !== 'finalizeBlock') continue;
    expect(store.results(value.height)).toEqual(response);
    expect(store.blockBytes(value.height).equals(BLOCKS[value.height - 1].bytes)).toBe(true);
  }

  const replayed = CALLS.filter(({ kind }) => ['info', 'initChain', 'finalizeBlock', 'commit'].includes(kind));
  expect((await Execution.start(portsFor(store, replayed), OPTIONS)).state).toEqual(execution.state);
  expect(replayed).toEqual([]);
});
