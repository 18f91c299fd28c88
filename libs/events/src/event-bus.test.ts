import { TestChain } from '@encke/chain/testing';
import { testConfig } from '@encke/config/testing';
import { abci } from '@encke/proto';
import { openChain } from '@encke/store';
import { storeTestChain } from '@encke/store/testing';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { MemoryBudget, CommittedChain, EventBus, parseQuery } from './index.ts';

async function start(blocks, answer) {
  const [config, chain] = [testConfig(), new TestChain()];
  for (let count = 0; count < blocks; count++) chain.extend([Buffer.from('a'), Buffer.from('b')], answer);
  await storeTestChain(config, chain);
  const store = openChain(config);
  const [budget, report] = [new MemoryBudget(), vi.fn()];
  const options = { budget, report, roundBuffer: { size: 10 }, watch: async () => {} };
  const bus = new EventBus(new CommittedChain(store), options);
  onTestFinished(async () => {
    bus.close();
    await store.close();
    fs.rmSync(config.home, { recursive: true });
  });
  /** Its sink is ready until it has `room` events. */
  async function subscribe(query, fromHeight, room = Infinity) {
    const sink = {
      room,
      events: [],
      get ready() {
        return this.events.length < this.room;
      },
      deliver: (event) => sink.events.push(event),
      stream: (pieces) => sink.events.push(pieces),
      abort: vi.fn(),
      has: (count) => vi.waitUntil(() => sink.events.length >= count, { interval: 1, timeout: 30_000 }),
    };
    const subscription = bus.subscribe(parseQuery(query), fromHeight, sink);
    await subscription.start();
    return Object.assign(sink, subscription);
  }
  return { bus, store, budget, report, subscribe };
}

test('subscribers at one block share its decoding and its JSON', async () => {
  const { store, subscribe } = await start(3);
  const results = vi.spyOn(store, 'results');
  const [one, other] = await Promise.all([subscribe("tm.event='Tx'", 1), subscribe('tx.height>0', 1)]);
  await Promise.all([one.has(6), other.has(6)]);
  expect(results.mock.calls).toEqual([[1], [2], [3]]);
  expect(one.events[5].jsonFields).toBe(other.events[5].jsonFields);
});

test('a subscriber to headers reads no transactions', async () => {
  const { store, subscribe } = await start(2);
  const reads = ['block', 'results'].map((getter) => vi.spyOn(store, getter));
  await (await subscribe("tm.event='NewBlockHeader'", 1)).has(2);
  for (const read of reads) expect(read).not.toHaveBeenCalled();
});

test('a stalled subscriber loses its block to the bound on memory, but not its place', async () => {
  const { store, subscribe } = await start(2);
  vi.spyOn(store, 'sizes').mockReturnValue({ resultsBytes: 2 ** 30 });
  const results = vi.spyOn(store, 'results');
  const stalled = await subscribe("tm.event='Tx'", 1, 1);
  await stalled.has(1);
  await (await subscribe("tm.event='Tx'", 2)).has(2);
  stalled.room = 2;
  stalled.resume();
  await stalled.has(2);
  expect(results.mock.calls).toEqual([[1], [2], [1]]);
  expect(stalled.events.map(({ event }) => `${event.height}${event.tx}`)).toEqual(['1a', '1b']);
});

test('a block is read only once the budget has room, and a subscriber that waits for it loses nothing', async () => {
  const { store, budget, subscribe } = await start(2);
  vi.spyOn(store, 'sizes').mockReturnValue({ resultsBytes: 2 ** 30 });
  const results = vi.spyOn(store, 'results');
  const other = budget.tryChargeLarge(2 ** 30, expect.fail);
  const sink = await subscribe("tm.event='Tx'", 1);
  await (await subscribe("tm.event='NewBlockHeader'", 1)).has(2);
  expect(results).not.toHaveBeenCalled();
  other.release();
  await sink.has(4);
  expect(sink.events.map(({ event }) => `${event.height}${event.tx}`)).toEqual(['1a', '1b', '2a', '2b']);
  await vi.waitUntil(() => budget.usedBytes === 0, { interval: 1, timeout: 30_000 });
});

test.each([1, 26])('an event with %i MB of data goes on where it stalled, after its block was dropped', async (mb) => {
  const data = randomBytes(mb * 1e6);
  const txResults = [{ data }, {}].map((result) => abci.ExecTxResult.create(result));
  const { store, budget, subscribe } = await start(1, { txResults });
  vi.spyOn(store, 'sizes').mockReturnValue({ resultsBytes: 2 ** 30 });
  const results = vi.spyOn(store, 'results');
  const sink = await subscribe("tm.event='Tx'", 1, 1);
  await sink.has(1);
  const pieces = [];
  for await (const piece of sink.events[0]) {
    if (pieces.push(piece) !== 3) continue;
    const other = budget.takeRereadable(2 ** 30, expect.fail);
    await other.settled();
    other.release();
  }
  expect(results).toHaveBeenCalledTimes(2);
  const { TxResult } = JSON.parse(`{${Buffer.concat(pieces)}`).data.value;
  expect(TxResult.result.data === data.toString('base64')).toBe(true);
});

test('an event that cannot be made ends one subscription, which is told how to go on', async () => {
  const attributes = Array.from({ length: 17 }, (_, key) => ({ key: String(key), value: '', index: false }));
  const events = [{ type: 't'.repeat(2 ** 20), attributes }];
  const { report, subscribe } = await start(2, { events });
  const [broken, other] = await Promise.all([subscribe("tm.event='NewBlock'", 1), subscribe("tm.event='Tx'", 1)]);
  await other.has(4);
  expect(broken.abort.mock.calls[0][0].message).toMatch(/height 1 can't be sent.*from_height 2/);
  expect(report.mock.calls[0][0].message).toContain('tag names');
});

test("a round's events wait for the blocks below it", async () => {
  const { bus, subscribe } = await start(2);
  const sink = await subscribe("tm.event='NewBlockHeader' OR tm.event='Lock'", 1);
  bus.publish({ name: 'Lock', height: 3, round: 0, step: 4 });
  await sink.has(3);
  expect(sink.events.map(({ event }) => event.height)).toEqual([1, 2, 3]);
});

test("a subscription's conditions may hold across the events of one transaction", async () => {
  const event = (key, value) => ({ type: 'pay', attributes: [{ key, value, index: true }] });
  const lists = [[event('from', 'a')], [event('from', 'a'), event('to', 'b')]];
  const { subscribe } = await start(1, { txResults: lists.map((events) => abci.ExecTxResult.create({ events })) });
  const sink = await subscribe("pay.from='a' AND pay.to='b'", 1);
  await sink.has(1);
  expect(sink.events.map(({ event }) => String(event.tx))).toEqual(['b']);
});
