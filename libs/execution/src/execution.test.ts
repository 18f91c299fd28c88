import { Refusal } from '@encke/actors';
import {
  DEFAULT_PARAMS,
  duplicateVoteEvidence,
  evidenceBytes,
  makeBlock,
  maxDataBytes,
  decodeBlock,
  partSetHeaderOf,
  withoutExtensions,
} from '@encke/chain';
import { signedVote, testKey } from '@encke/chain/testing';
import { sha256Each } from '@encke/crypto';
import { ExtendedCommit } from '@encke/proto';
import { expect, test } from 'vitest';
import { chainOf, hashAt, ExecutionRig } from './test-rig.ts';

const CHAIN = chainOf(3);
const [FIRST, SECOND] = CHAIN.blocks;
const PROPOSER = testKey(0).address;
const bytesOf = ({ hash, bytes }) => ({ blockId: { hash, partSetHeader: partSetHeaderOf(bytes) }, bytes });
const EVIDENCE = duplicateVoteEvidence(
  signedVote(FIRST.before, 0),
  signedVote(FIRST.before, 0, { blockId: FIRST.blockId }),
  FIRST.block.header.time,
  FIRST.before.validators,
);

/** Another second block. */
function variant(contents) {
  const lastCommit = withoutExtensions(FIRST.seenCommit);
  return bytesOf(makeBlock(FIRST.after, { txs: [], evidence: [], lastCommit, proposerAddress: PROPOSER, ...contents }));
}

async function afterFirst(chain = CHAIN, hashesAtCommit = false) {
  const rig = await ExecutionRig.of(chain, hashesAtCommit);
  const execution = await rig.advance(await rig.start(), 1);
  rig.steps = [];
  return { rig, execution, ...rig.ports };
}

test.each([
  [false, ['saveBlock', 'finalizeBlock', 'saveResults', 'lock', 'commit', 'update', 'committed']],
  [true, ['saveBlock', 'finalizeBlock', 'saveResults', 'lock', 'commit', 'saveState', 'update', 'committed']],
])('a block takes its steps in the safe order (hashesAtCommit: %s)', async (hashesAtCommit, steps) => {
  const { rig, execution, mempool } = await afterFirst(CHAIN, hashesAtCommit);
  expect(await execution.commitBlock(bytesOf(SECOND.block), SECOND.seenCommit)).toEqual(SECOND.after);
  expect(rig.steps).toEqual(steps);
  expect(mempool.update).toHaveBeenLastCalledWith({
    kind: 'update',
    height: 2,
    txHashes: sha256Each(SECOND.block.data.txs),
    failed: [1],
    maxDataBytes: maxDataBytes(SECOND.after),
    maxGas: -1n,
  });
});

test.each([
  [false, ['finalizeBlock', 'saveExecuted', 'lock', 'commit', 'update', 'committed']],
  [true, ['finalizeBlock', 'saveExecuted', 'lock', 'commit', 'saveState', 'update', 'committed']],
])('for an embedded app, the block is stored with its results (hashesAtCommit: %s)', async (hashesAtCommit, steps) => {
  const rig = await ExecutionRig.of(CHAIN, hashesAtCommit);
  const execution = await rig.advance(await rig.start({ isAppEmbedded: true }), 1);
  rig.steps = [];
  await rig.advance(execution, 2);
  expect(rig.steps).toEqual(steps);
  expect(rig.store.blockBytes(2)).toEqual(SECOND.block.bytes);
  expect([rig.store.results(2), rig.store.state()]).toEqual([SECOND.response, SECOND.after]);
});

test('a built block has the evidence and what the app prepared, and is valid', async () => {
  const { rig, execution, mempool, evidence } = await afterFirst();
  evidence.pending.mockResolvedValue([EVIDENCE]);
  mempool.reap.mockResolvedValue([Buffer.from('reaped')]);
  rig.answers.prepareProposal = { txs: [Buffer.from('prepared')] };
  const built = await execution.buildBlock(FIRST.seenCommit, PROPOSER);
  const maxTxBytes = maxDataBytes(FIRST.after, evidenceBytes([EVIDENCE]));
  expect(mempool.reap).toHaveBeenCalledWith(maxTxBytes, -1n);
  expect(rig.requests.prepareProposal).toMatchObject({
    maxTxBytes,
    txs: [Buffer.from('reaped')],
    misbehavior: [{ height: 1 }],
  });
  expect(decodeBlock(built.bytes)).toMatchObject({
    data: rig.answers.prepareProposal,
    evidence: { evidence: [EVIDENCE] },
  });
  expect(await execution.validateBlock(bytesOf(built))).toEqual({});
});

const withMaxBytes = (maxBytes) => {
  const evidence = { ...DEFAULT_PARAMS.evidence, maxBytes: 100 };
  return chainOf(1, { params: { ...DEFAULT_PARAMS, block: { maxBytes, maxGas: 9n }, evidence } });
};

test('with max_bytes of -1 the app sees the whole mempool', async () => {
  const rig = await ExecutionRig.of(withMaxBytes(-1));
  await (await rig.start()).buildBlock(ExtendedCommit.create(), PROPOSER);
  expect(rig.ports.mempool.reap).toHaveBeenCalledWith(-1, 9n);
});

test('prepared transactions must fit with their framing', async () => {
  const rig = await ExecutionRig.of(withMaxBytes(2000));
  const execution = await rig.start();
  const room = maxDataBytes(execution.state);
  rig.answers.prepareProposal = { txs: [Buffer.alloc(room - 3)] };
  expect((await execution.buildBlock(ExtendedCommit.create(), PROPOSER)).bytes.length).toBeLessThanOrEqual(2000);
  rig.answers.prepareProposal = { txs: [Buffer.alloc(room - 2)] };
  await expect(execution.buildBlock(ExtendedCommit.create(), PROPOSER)).rejects.toThrow(`with ${room + 1} bytes`);
});

test('a block is validated once, and signatures of the seen commit are not verified again', async () => {
  const { rig, execution, verify, evidence } = await afterFirst();
  expect(await execution.validateBlock(bytesOf(SECOND.block))).toEqual({});
  expect(verify).not.toHaveBeenCalled();

  const restarted = await rig.start();
  const proposal = variant({ evidence: [EVIDENCE] });
  expect(await restarted.validateBlock(proposal)).toEqual({});
  expect(await restarted.processProposal({ ...proposal, bytes: Buffer.from(proposal.bytes) })).toBe(true);
  expect(await restarted.extendVote(proposal)).toEqual(Buffer.from('extension'));
  expect([verify.mock.calls.length, evidence.verify.mock.calls.length]).toEqual([1, 1]);
});

const forged = withoutExtensions(FIRST.seenCommit);
forged.signatures[1].signature = Buffer.alloc(64, 1);

test.each([
  ['a forged signature', variant({ lastCommit: forged }), 'signature in its last commit is wrong'],
  ['bad evidence', variant({ evidence: [EVIDENCE] }), 'is committed already'],
  ['a stranger as proposer', variant({ proposerAddress: testKey(9).address }), 'is not a validator'],
  ['another height', bytesOf(FIRST.block), 'the height is 1, expected 2'],
])('a block with %s is invalid, never reaches the app, and stops the node if decided', async (_, proposal, problem) => {
  const { rig, execution, evidence } = await afterFirst();
  evidence.verify.mockResolvedValue({ problem: 'is committed already' });
  expect((await execution.validateBlock(proposal)).problem).toContain(problem);
  expect(await execution.processProposal(proposal)).toBe(false);
  await expect(execution.extendVote(proposal)).rejects.toThrow(problem);
  const error = await execution.commitBlock(proposal, SECOND.seenCommit).catch((each) => each);
  expect([error.name, error.message]).toEqual(['Error', expect.stringContaining(problem)]);
  expect(rig.steps).toEqual([]);
});

test('after a snapshot, evidence from before it gets no vote, but does not hold up a decided block', async () => {
  const chain = chainOf(1);
  const { block, seenCommit, after } = chain.extend([], { appHash: hashAt(2) }, [EVIDENCE]);
  const rig = await ExecutionRig.of(chain);
  const execution = await rig.start({ stateSync: true });
  rig.appHeight = 1;
  await execution.bootstrap(FIRST.after, FIRST.seenCommit);
  rig.ports.evidence.verify.mockResolvedValue({ problem: 'no header' });
  expect(await execution.validateBlock(bytesOf(block))).toEqual({ problem: 'no header' });
  expect(await execution.commitBlock(bytesOf(block), seenCommit)).toEqual(after);
});

test('expired evidence, which CometBFT takes while it still holds it, does not hold up a decided block', async () => {
  const evidence = { ...DEFAULT_PARAMS.evidence, maxAgeNumBlocks: 1n, maxAgeDuration: 1n };
  const chain = chainOf(3, { params: { ...DEFAULT_PARAMS, evidence } });
  const { block, seenCommit, after } = chain.extend([], { appHash: hashAt(4) }, [EVIDENCE]);
  const rig = await ExecutionRig.of(chain);
  const execution = await rig.advance(await rig.start(), 3);
  rig.ports.evidence.verify.mockResolvedValue({ problem: 'too old' });
  expect(await execution.validateBlock(bytesOf(block))).toEqual({ problem: 'too old' });
  expect(await execution.commitBlock(bytesOf(block), seenCommit)).toEqual(after);
});

test("bytes that are no block with the id's hash are refused, also if either is known", async () => {
  const { rig, execution } = await afterFirst();
  const good = bytesOf(SECOND.block);
  await execution.validateBlock(good);
  for (const bad of [
    { ...good, bytes: Buffer.from('nonsense') },
    { ...good, bytes: variant({}).bytes },
    { ...good, blockId: FIRST.blockId },
  ]) {
    expect(await execution.validateBlock(bad)).toHaveProperty('problem');
    await expect(execution.commitBlock(bad, SECOND.seenCommit)).rejects.toThrow(Refusal);
  }
  await expect(execution.commitBlock(good, FIRST.seenCommit)).rejects.toThrow('the commit of another block');
  expect(rig.steps).toEqual([]);
});

test('a block too far ahead of the clock gets no prevote, but is valid and can be committed', async () => {
  const { rig, execution } = await afterFirst();
  const proposal = bytesOf(SECOND.block);
  rig.ports.now = () => SECOND.block.header.time - 60_000_000_000n + 1n;
  expect(await execution.processProposal(proposal)).toBe(true);
  rig.ports.now = () => SECOND.block.header.time - 60_000_000_000n;
  expect(await execution.processProposal(proposal)).toBe(false);
  expect(await execution.commitBlock(proposal, SECOND.seenCommit)).toEqual(SECOND.after);
});

test.each([
  ['processProposal', (execution) => execution.processProposal(bytesOf(SECOND.block))],
  ['verifyVoteExtension', (execution) => execution.verifyExtension(signedVote(FIRST.after, 0))],
])('%s accepts with one status, rejects with any other, and must set one', async (method, ask) => {
  const { rig, execution } = await afterFirst();
  expect(await ask(execution)).toBe(true);
  for (const status of [2, 3]) {
    rig.answers[method] = { status };
    expect(await ask(execution)).toBe(false);
  }
  rig.answers[method] = { status: 0 };
  await expect(ask(execution)).rejects.toThrow('at height 2 with the status 0');
});

test.each([
  [{ txResults: [] }, 'with 0 results for 2 transactions'],
  [{ validatorUpdates: [{ pubKey: testKey(7).pubKey, power: 0n }] }, 'at height 2 is invalid: the validator'],
  [{ consensusParamUpdates: { block: { maxBytes: -2, maxGas: 0n } } }, 'at height 2 is invalid: block.max_bytes'],
])('a bad answer to FinalizeBlock is neither stored nor committed (%#)', async (answer, message) => {
  const { rig, execution } = await afterFirst();
  rig.answers.finalizeBlock = answer;
  await expect(rig.advance(execution)).rejects.toThrow(message);
  expect(rig.steps).toEqual(['saveBlock', 'finalizeBlock']);
});
