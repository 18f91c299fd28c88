import { startActors } from '@encke/actors/testing';
import { testConfig } from '@encke/config/testing';
import { abci, EMPTY, Header } from '@encke/proto';
import { expect, onTestFinished, test } from 'vitest';
import { appActor } from './app-actor.ts';
import { connectApp } from '../client/connect-app.ts';
import { answer, checkTxs } from './hosted-app.ts';

const txs = (...texts) => texts.map((text) => Buffer.from(text));
const block = (...texts) => abci.RequestFinalizeBlock.create({ txs: txs(...texts), height: 7 });
const ask = async (app, kind, value) => (await answer(app, { kind, value })).value;

function gate() {
  let open;
  return { passed: new Promise((resolve) => (open = resolve)), open };
}

async function host(app) {
  const connections = {};
  async function execution(context) {
    for (const name of ['consensus', 'mempool', 'query']) connections[name] = await connectApp(context, name);
    return { handlers: {} };
  }
  const system = await startActors({ app: appActor(app), execution }, testConfig());
  onTestFinished(() => Promise.allSettled([system.stop()]));
  return { system, ...connections };
}

test('an app without methods accepts everything and gives each transaction a result', async () => {
  expect(await ask({}, 'processProposal', {})).toEqual({ status: abci.Verdict.accept });
  expect(await ask({}, 'verifyVoteExtension', {})).toEqual({ status: abci.Verdict.accept });
  const txResults = [abci.ExecTxResult.create(), abci.ExecTxResult.create()];
  for (const app of [{}, { finalizeBlock() {} }]) {
    expect(await ask(app, 'finalizeBlock', block('a', 'b'))).toEqual(abci.ResponseFinalizeBlock.create({ txResults }));
  }
  for (const kind of [
    'info',
    'query',
    'checkTx',
    'initChain',
    'commit',
    'extendVote',
    'listSnapshots',
    'offerSnapshot',
    'loadSnapshotChunk',
    'applySnapshotChunk',
  ]) {
    expect(await ask({}, kind, {})).toEqual(abci[`Response${kind[0].toUpperCase()}${kind.slice(1)}`].create());
  }
});

test("the default proposal counts each transaction's framing", async () => {
  const propose = async (maxTxBytes) => (await ask({}, 'prepareProposal', { txs: txs('aaa', 'bbb'), maxTxBytes })).txs;
  expect(await propose(10)).toEqual(txs('aaa', 'bbb'));
  expect(await propose(9)).toEqual(txs('aaa'));
  expect(await propose(4)).toEqual([]);
});

test('partial answers are filled in at any depth', async () => {
  const finalizeBlock = () => ({
    txResults: [{ gasUsed: 5, data: Uint8Array.of(0, 1, 2).subarray(1), events: [{ attributes: [{ key: 'k' }] }] }],
    validatorUpdates: [{ pubKey: { kind: 'ed25519', value: new Uint8Array(32) }, power: 3 }],
    consensusParamUpdates: { block: { maxBytes: 1000, maxGas: -1 } },
  });
  const events = [{ type: '', attributes: [{ key: 'k', value: '', index: false }] }];
  expect(await ask({ finalizeBlock }, 'finalizeBlock', block('a'))).toEqual({
    txResults: [abci.ExecTxResult.create({ gasUsed: 5n, data: Buffer.of(1, 2), events })],
    validatorUpdates: [{ pubKey: { kind: 'ed25519', value: Buffer.alloc(32) }, power: 3n }],
    consensusParamUpdates: { block: { maxBytes: 1000, maxGas: -1n } },
    events: [],
    appHash: EMPTY,
  });
});

test.each([
  ['finalizeBlock', { appHash: 'abc' }, 'appHash must be a Buffer or Uint8Array, but is of type string'],
  ['finalizeBlock', { txResults: [] }, 'txResults has 0 results for 1 transactions'],
  ['finalizeBlock', { txResults: [1] }, "a transaction's result must be an object"],
  ['finalizeBlock', { events: [{ attributes: [{ value: 1 }] }] }, "an attribute's value must be a string"],
  ['finalizeBlock', { validatorUpdates: [{ power: 1 }] }, "a validator's pubKey must be"],
  ['checkTx', { code: -1 }, 'code must be from 0 to 4294967295, but is -1'],
  ['processProposal', false, 'its answer must be an object'],
])('a wrong answer to %s is named: %j', async (kind, returned, message) => {
  await expect(ask({ [kind]: () => returned }, kind, block('a'))).rejects.toThrow(
    `the app failed in ${kind}: ${message}`,
  );
});

test('an app may execute a block in steps, as methods of a class', async () => {
  class Steps {
    seen = '';
    beginBlock({ height }) {
      return { events: [{ type: `begin ${height}` }] };
    }
    async deliverTx({ tx }) {
      return { log: (this.seen += tx) };
    }
    endBlock() {
      return { events: [{ type: 'end' }], appHash: Buffer.from(this.seen) };
    }
  }
  expect(await ask(new Steps(), 'finalizeBlock', block('a', 'b'))).toMatchObject({
    events: [{ type: 'begin 7' }, { type: 'end' }],
    txResults: [{ log: 'a' }, { log: 'ab' }],
    appHash: Buffer.from('ab'),
  });
});

test('a sync app checks a batch without a promise', () => {
  const results = checkTxs({ checkTx: ({ tx }) => ({ code: tx.length }) }, txs('a', 'bb'), 0);
  expect(results.map(({ code }) => code)).toEqual([1, 2]);
});

test('calls on one connection run in order, and a slow query holds up no block', async () => {
  const slow = gate();
  const log = [];
  const { consensus, mempool, query } = await host({
    query: () => slow.passed,
    async checkTx({ tx }) {
      log.push(`start ${tx}`);
      if (String(tx) === 'a') await slow.passed;
      log.push(`end ${tx}`);
    },
  });
  const calls = [
    query.call('query', abci.RequestQuery.create()),
    mempool.checkTxs(txs('a', 'b'), 0),
    mempool.checkTxs(txs('c'), 0),
  ];
  await consensus.finalizeBlock(block('x'), Header.create());
  await consensus.commit();
  expect(log).toEqual(['start a']);
  slow.open();
  await Promise.all(calls);
  expect(log).toEqual(['start a', 'end a', 'start b', 'end b', 'start c', 'end c']);
});

test("a query's error goes to its caller, and any other stops the node", async () => {
  const fail = () => Promise.reject(new Error('disk on fire'));
  const { system, consensus, query } = await host({ query: fail, commit: fail });
  expect(await query.call('query', abci.RequestQuery.create())).toMatchObject({
    code: 1,
    log: 'the app failed in query: disk on fire',
  });
  await expect(consensus.commit()).rejects.toThrow();
  await expect(system.ended).rejects.toThrow('the app failed in commit: disk on fire');
});

test('the app is closed after its last call has ended', async () => {
  const [entered, slow] = [gate(), gate()];
  const log = [];
  const { system, consensus } = await host({
    async commit() {
      entered.open();
      await slow.passed;
      log.push('commit');
    },
    close: () => void log.push('close'),
  });
  const committed = consensus.commit();
  await entered.passed;
  const stopped = system.stop();
  setImmediate(slow.open);
  await Promise.all([committed, stopped]);
  expect(log).toEqual(['commit', 'close']);
});
