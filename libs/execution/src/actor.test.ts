import { rmSync } from 'node:fs';
import { Refusal } from '@encke/actors';
import { startActors } from '@encke/actors/testing';
import { writeGenesis } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { openChain } from '@encke/store';
import { expect, onTestFinished, test, vi } from 'vitest';
import { executionActor } from './index.ts';
import { chainOf, ExecutionRig } from './test-rig.ts';

const CHAIN = chainOf(4);

/** Runs the actor against the rig's app. */
async function node({ beforeCall = () => {}, ...others } = {}) {
  const rig = await ExecutionRig.of(CHAIN);
  const config = testConfig();
  writeGenesis(config.genesisFile, CHAIN.genesis);
  const { app } = rig.ports;
  const call = async ({ request: { kind, value } }) => {
    await beforeCall(kind);
    return { kind, value: await (kind in app ? app[kind](value) : app.call(kind, value)) };
  };
  const heard = [];
  const listener = (name) => ({ committed: ({ height }) => void heard.push(`${name} ${height}`) });
  const start = async () => {
    const system = await startActors(
      {
        app: { call },
        verifier: undefined,
        execution: executionActor,
        mempool: { lock() {}, update: ({ height }) => void heard.push(`mempool ${height}`) },
        evidence: listener('evidence'),
        indexer: listener('indexer'),
        companion: undefined,
        rpc: listener('rpc'),
        ...others,
      },
      config,
    );
    onTestFinished(() => system.stop().catch(() => {}));
    const commit = ({ block, blockId, seenCommit }) =>
      system.actors.execution.ask({ kind: 'commitBlock', blockId, bytes: block.bytes, seenCommit });
    return { system, commit, execution: system.actors.execution };
  };
  onTestFinished(() => rmSync(config.home, { recursive: true }));
  return { rig, config, heard, start, ...(await start()) };
}

test('serves messages in the order of arrival, and tells the others of each height', async () => {
  const { commit, execution, heard } = await node();
  const states = await Promise.all([...CHAIN.blocks.map(commit), execution.ask({ kind: 'state' })]);
  expect(states).toEqual([...CHAIN.blocks.map(({ after }) => after), CHAIN.state]);
  for (const name of ['mempool', 'evidence', 'indexer', 'rpc']) {
    expect(heard.filter((each) => each.startsWith(name))).toEqual([0, 1, 2, 3, 4].map((height) => `${name} ${height}`));
  }
});

test('lives on after a refusal, and executes nothing after a failure', async () => {
  const { rig, system, commit } = await node();
  const [first, second] = CHAIN.blocks;
  await expect(commit({ ...first, blockId: second.blockId })).rejects.toThrow("the block's hash");
  rig.answers.finalizeBlock = { txResults: [] };
  await Promise.allSettled([commit(first), commit(first)]);
  await expect(system.ended).rejects.toThrow('0 results for 2 transactions');
  expect(rig.steps).toEqual(['info', 'initChain', 'finalizeBlock']);
});

test('a stop finishes the block that it has begun, though the mempool has stopped, and no other', async () => {
  let reached, resume;
  const [finalizing, resumed] = [new Promise((r) => (reached = r)), new Promise((r) => (resume = r))];
  const { rig, system, commit, start } = await node({
    beforeCall: (kind) => kind === 'finalizeBlock' && (reached(), resumed),
    mempool: () => ({ handlers: { update() {}, lock() {} }, stop: resume }),
  });
  const asked = Promise.allSettled(CHAIN.blocks.map(commit));
  await finalizing;
  await system.stop();
  await asked;
  expect(rig.appHeight).toBe(1);
  expect(await (await start()).execution.ask({ kind: 'state' })).toEqual(CHAIN.blocks[0].after);
});

test('Commit waits for a mempool that has refused the lock to finish its stop', async () => {
  const order = [];
  const { system, commit } = await node({
    beforeCall: (kind) => kind === 'commit' && order.push('commit'),
    mempool: () => ({
      handlers: {
        update() {},
        lock() {
          setImmediate(() => void system.stop());
          throw new Refusal('mempool has stopped');
        },
      },
      stop: () => void order.push('mempool stopped'),
    }),
  });
  await commit(CHAIN.blocks[0]);
  expect(order).toEqual(['mempool stopped', 'commit']);
});

test("prunes to the app's retain height once the indexer releases, and ignores one above the tip", async () => {
  const { rig, config, commit, execution } = await node();
  for (const [index, retainHeight] of [0, 0, 3, 5].entries()) {
    rig.answers.commit = { retainHeight };
    await commit(CHAIN.blocks[index]);
  }
  const reader = openChain(config);
  onTestFinished(() => reader.close());
  expect(reader.range().base).toBe(1);
  execution.tell({ kind: 'release', cursor: 'indexer', height: 5 });
  await vi.waitFor(() => expect(reader.range()).toEqual({ base: 3, height: 4 }));
});

test('a signature that the quick check rejects is judged by the verifier', async () => {
  const verify = vi.fn(() => false);
  const { commit, execution } = await node({ verifier: { verify } });
  await commit(CHAIN.blocks[0]);
  const other = chainOf(1);
  other.blocks[0].seenCommit.signatures[0].signature = Buffer.alloc(64, 1);
  const { block, blockId } = other.propose();
  expect(await execution.ask({ kind: 'validateBlock', blockId, bytes: block.bytes })).toHaveProperty('problem');
  expect(verify.mock.calls).toMatchObject([[{ checks: [{ signature: Buffer.alloc(64, 1) }] }]]);
});
