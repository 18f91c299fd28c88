import { DEFAULT_PARAMS } from '@encke/chain';
import { signedVote, TestChain, testGenesis, testKey } from '@encke/chain/testing';
import { defaultConfig } from '@encke/config';
import { SignedType } from '@encke/proto';
import { createLogger } from '@encke/telemetry';
import { expect, test, vi } from 'vitest';
import { ConsensusDriver } from './driver.ts';

/** A lone validator, whose `steps` list what it did to its WAL, signer and app. It stops short of committing. */
function solo({ chain = new TestChain(testGenesis([10])), config, wal, execution, log } = {}) {
  const steps = [];
  const failures = [];
  const answers = {
    state: () => chain.state,
    buildBlock: () => chain.propose().block,
    validateBlock: () => ({}),
    processProposal: () => true,
    extendVote: () => Buffer.from('x'),
    verifyExtension: () => true,
    commitBlock: () => (steps.push('commit'), new Promise(() => {})),
    ...execution,
  };
  const driver = new ConsensusDriver({
    config: { ...defaultConfig('.').consensus, timeoutCommitMs: 0, ...config },
    actors: { execution: { ask: async (message) => answers[message.kind](message) } },
    chain: { refresh() {}, seenCommit: (height) => chain.blocks[height - 1]?.seenCommit, blockMeta: () => undefined },
    signer: {
      publicKey: () => testKey(0).pubKey,
      lastSigned: () => undefined,
      signProposal: async (proposal) => proposal,
      signVote: async (vote) => (
        steps.push(vote.type === SignedType.prevote ? 'prevote' : 'precommit'),
        signedVote(chain.state, 0, vote)
      ),
    },
    wal: {
      recordsOf: () => [],
      append: (_, { kind }) => kind === 'choice' && steps.push(kind),
      write() {},
      release() {},
      sync: () => new Promise((resolve) => setImmediate(() => resolve(steps.push('synced')))),
      ...wal,
    },
    log: log ?? createLogger({ logLevel: 'none', logFormat: 'plain' }, 'test'),
    now: () => chain.state.lastBlockTime,
    setTimer: () => () => {},
    fail: (error) => failures.push(error.message),
  });
  return { driver, steps, failures };
}

test('the signer sees a vote only after its choice is durable', async () => {
  const { driver, steps } = solo();
  await driver.start();
  await vi.waitFor(() =>
    expect(steps).toEqual(['choice', 'synced', 'prevote', 'choice', 'synced', 'precommit', 'commit']),
  );
});

test('the signer sees a proposal for a later round only after the votes that led there are durable', async () => {
  let synced;
  const { driver, steps } = solo({
    wal: { recordsOf: () => [{ kind: 'round', round: 1 }], sync: () => new Promise((resolve) => (synced = resolve)) },
  });
  await driver.start();
  await vi.waitFor(() => expect(synced).toBeDefined());
  expect([driver.core.view().proposal, steps]).toEqual([undefined, []]);
  synced();
  await vi.waitFor(() => expect(driver.core.view().proposal).toMatchObject({ round: 1 }));
});

test('a failed sync stops the node, and nothing is signed', async () => {
  const { driver, steps, failures } = solo({ wal: { sync: () => Promise.reject(new Error('disk full')) } });
  await driver.start();
  await vi.waitFor(() => expect(failures).toEqual(['disk full']));
  expect(steps).toEqual(['choice']);
});

test("the app is not asked to verify the node's own vote extension", async () => {
  const params = { ...DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: 1n } };
  const { driver, steps, failures } = solo({
    chain: new TestChain(testGenesis([10], { params })),
    execution: { verifyExtension: () => expect.unreachable('it was asked') },
  });
  await driver.start();
  await vi.waitFor(() => expect(steps).toContain('commit'));
  expect(failures).toEqual([]);
});

test('double_sign_check_height looks again after block sync, past the heights that the node signed itself', async () => {
  const chain = new TestChain(testGenesis([10]));
  const { driver, steps } = solo({
    chain,
    config: { doubleSignCheckHeight: 10 },
    execution: { commitBlock: () => (steps.push('commit'), driver.pause(), chain.state) },
  });
  await driver.start();
  await vi.waitFor(() => expect(steps).toContain('commit'));
  chain.extend();
  chain.extend();
  await expect(driver.start()).rejects.toThrow('signed block 2, one of the last 10');
  chain.blocks.pop();
  chain.state = chain.blocks[0].after;
  await expect(driver.start()).resolves.toBeUndefined();
});

test('double_sign_check_height looks at that many blocks, the last one included', async () => {
  const chain = new TestChain(testGenesis([10, 10]));
  chain.extend([], { validatorUpdates: [{ pubKey: testKey(0).pubKey, power: 0n }] });
  for (let i = 0; i < 3; i++) chain.extend();
  const start = (doubleSignCheckHeight) => solo({ chain, config: { doubleSignCheckHeight } }).driver.start();
  await expect(start(2)).resolves.toBeUndefined();
  await expect(start(3)).rejects.toThrow('signed block 2, one of the last 3');
});

test.each([
  [[1, 1, 1, 1], [[expect.stringContaining('A validator set that can be halted'), { height: 1, totalPower: 4n }]]],
  [[10, 10, 10, 10], []],
])('a start warns only of a validator set that can be halted (%j)', async (powers, warnings) => {
  const log = { info() {}, warn: vi.fn() };
  const { driver } = solo({ chain: new TestChain(testGenesis(powers)), config: { timeoutCommitMs: 1000 }, log });
  await driver.start();
  expect(log.warn.mock.calls).toEqual(warnings);
});

test('a start that a stop overtakes touches nothing', async () => {
  const { driver } = solo({ wal: { recordsOf: () => expect.unreachable('the WAL is closed') } });
  const starting = driver.start();
  await driver.stop();
  await starting;
  expect(driver.core.height).toBeUndefined();
});
