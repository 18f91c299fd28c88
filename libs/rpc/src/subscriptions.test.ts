import { TestChain, testKey } from '@encke/chain/testing';
import { testConfig } from '@encke/config/testing';
import { iterateEvents } from '@encke/events';
import { abci } from '@encke/proto';
import { openChainWriter } from '@encke/store';
import { once } from 'node:events';
import { expect, test, vi } from 'vitest';
import { startTestNode } from './test-node.ts';

const TXS = "tm.event='Tx'";
const HEADERS = "tm.event='NewBlockHeader'";
const range = (count, from = 0) => Array.from({ length: count }, (_, index) => from + index);
const txOf = ({ result }) => Buffer.from(result.data.value.TxResult.tx, 'base64').toString();
const heightOf = ({ result }) => Number(result.data.value.header.height);
const nameOf = ({ result }) => result.events['tm.event'].join();

function chainOf(blocks) {
  const chain = new TestChain();
  for (const height of range(blocks, 1)) chain.extend([Buffer.from(`tx${height}`)]);
  return chain;
}

async function start(blocks, rpc = {}, others = {}) {
  const [config, chain] = [testConfig({ rpc }), chainOf(blocks)];
  const node = await startTestNode(config, chain, others);
  return { ...node, config, chain, socket: await node.client.socket() };
}

test('a subscriber that pauses through 10,000 transactions gets each once, and holds up nobody', async () => {
  const { chain, commit, socket, client } = await start(1);
  const other = await client.socket();
  await socket.call('subscribe', { query: TXS });
  await other.call('subscribe', { query: HEADERS });
  socket.ws.pause();
  const txs = range(10_000).map((number) => String(number).padEnd(1000));
  for (const block of range(10)) chain.extend(txs.slice(block * 1000, (block + 1) * 1000).map((tx) => Buffer.from(tx)));
  await commit();
  expect((await other.received(10)).map(heightOf)).toEqual(range(10, 2));
  socket.ws.resume();
  expect((await socket.received(10_000)).map(txOf)).toEqual(txs);
});

test('from_height replays and goes live without a gap, also after a restart', async () => {
  const { config, chain, stop } = await start(3);
  await stop();
  const { client, commit } = await startTestNode(config, chain);
  const socket = await client.socket();
  const subscribed = socket.call('subscribe', { query: TXS, from_height: '2' });
  chain.extend([Buffer.alloc(50_000, 'x')]);
  await commit();
  expect((await subscribed).result).toEqual({});
  expect((await socket.received(3)).map(txOf)).toEqual(['tx2', 'tx3', 'x'.repeat(50_000)]);
});

test("a block's events come in order, and an app can't forge their names", async () => {
  const { chain, commit, socket } = await start(0);
  await socket.call('subscribe', { query: 'tm.event EXISTS' });
  const events = [{ type: 'tm', attributes: [{ key: 'event', value: 'NewBlock', index: true }] }];
  chain.extend([Buffer.from('a')], {
    txResults: [abci.ExecTxResult.create({ events })],
    validatorUpdates: [{ pubKey: testKey(0).pubKey, power: 5n }],
  });
  await commit();
  const names = ['NewBlock', 'NewBlockHeader', 'NewBlockEvents', 'Tx', 'ValidatorSetUpdates'];
  expect((await socket.received(5)).map(nameOf)).toEqual(names);
});

test('a pruned height is an error that names the lowest, also for a subscriber that is overtaken', async () => {
  const { config, actors, socket, chain, commit } = await start(5);
  const slow = await iterateEvents(actors.rpc, TXS, { fromHeight: 1 });
  await socket.call('health');
  const writer = await openChainWriter(config);
  await writer.pruneBlocks(5);
  await writer.close();
  chain.extend();
  await commit();
  const { error } = await socket.call('subscribe', { query: TXS, from_height: 4 });
  expect(error.data).toBe('height 4 is not available, lowest height is 5');
  const heights = [];
  const reading = async () => {
    for await (const { height } of slow) heights.push(height);
  };
  await expect(reading()).rejects.toThrow('lowest height is 5');
  expect(heights).toEqual(range(heights.length, 1));
});

test('a live subscriber goes on after the height of a snapshot', async () => {
  const { config, actors, socket, client } = await start(0);
  await socket.call('subscribe', { query: HEADERS });
  const [, second, third] = chainOf(3).blocks;
  const writer = await openChainWriter(config);
  await writer.saveFirstState(second.after, second.seenCommit);
  actors.rpc.tell({ kind: 'committed', height: 2 });
  expect((await client.call('status')).result.sync_info.latest_block_height).toBe('0');
  await writer.saveBlock(third.block, third.blockId, third.seenCommit);
  await writer.saveResults(third.block, third.response, third.after);
  await writer.close();
  actors.rpc.tell({ kind: 'committed', height: 3 });
  expect((await socket.received(1)).map(heightOf)).toEqual([3]);
});

test('round events are watched only while somebody wants them', async () => {
  const watched = [];
  const consensus = { watch: ({ names }) => void watched.push(names) };
  const { socket, actors } = await start(1, {}, { consensus });
  await socket.call('subscribe', { query: "transfer.to='bob'" });
  await socket.call('subscribe', { query: "tm.event='Lock' OR tm.event='Polka'" });
  expect(watched).toEqual([['Lock', 'Polka']]);
  for (const name of ['Unlock', 'Polka']) {
    actors.rpc.tell({ kind: 'roundEvent', event: { name, height: 2, round: 0, step: 4 } });
  }
  expect((await socket.received(1)).map(nameOf)).toEqual(['Polka']);
  socket.ws.close();
  await vi.waitFor(() => expect(watched).toEqual([['Lock', 'Polka'], []]), { timeout: 30_000 });
});

test.each([false, true])('round events for a slow reader are bounded (close: %s)', async (closes) => {
  const { actors } = await start(1, { experimentalSubscriptionBufferSize: 2, experimentalCloseOnSlowClient: closes });
  const events = await iterateEvents(actors.rpc, "tm.event='Lock'");
  for (const height of range(9, 1)) {
    actors.rpc.tell({ kind: 'roundEvent', event: { name: 'Lock', height, round: 0, step: 4 } });
  }
  if (closes) await expect(events.next()).rejects.toThrow('over 2 round events behind');
  else expect([(await events.next()).value.height, (await events.next()).value.height]).toEqual([8, 9]);
});

test('subscriptions have limits, and unsubscribing makes room', async () => {
  const { socket, client } = await start(1, { maxSubscriptionClients: 1, maxSubscriptionsPerClient: 2 });
  const other = await client.socket();
  const refusal = async (who, method, query) => (await who.call(method, { query })).error?.data;
  expect(await refusal(socket, 'subscribe', TXS)).toBeUndefined();
  expect(await refusal(socket, 'subscribe', "tm.event = 'Tx'")).toBe('already subscribed');
  expect(await refusal(socket, 'subscribe', HEADERS)).toBeUndefined();
  expect(await refusal(socket, 'subscribe', 'a.b=1')).toBe('max_subscriptions_per_client 2 reached');
  expect(await refusal(other, 'subscribe', TXS)).toBe('max_subscription_clients 1 reached');
  expect(await refusal(socket, 'unsubscribe', 'a.b=1')).toBe('subscription not found');
  expect(await refusal(socket, 'unsubscribe', "tm.event = 'Tx'")).toBeUndefined();
  expect(await refusal(socket, 'unsubscribe_all')).toBeUndefined();
  expect(await refusal(other, 'subscribe', TXS)).toBeUndefined();
});

test('code in the process iterates over the same events', async () => {
  const { actors, chain, commit, stop, socket } = await start(2);
  await expect(iterateEvents(actors.rpc, 'tm.event=')).rejects.toThrow('the query needs');
  const live = await iterateEvents(actors.rpc, TXS);
  chain.extend([Buffer.from('tx3')]);
  await commit();
  expect((await live.next()).value).toMatchObject({ name: 'Tx', height: 3, index: 0, tx: Buffer.from('tx3') });
  const seen = [];
  for await (const { tx } of await iterateEvents(actors.rpc, TXS, { fromHeight: 1 })) {
    if (seen.push(String(tx)) === 3) break;
  }
  expect(seen).toEqual(['tx1', 'tx2', 'tx3']);

  const aborter = new AbortController();
  const aborted = (await iterateEvents(actors.rpc, TXS, { signal: aborter.signal })).next();
  aborter.abort();
  expect((await aborted).done).toBe(true);
  const waiting = live.next();
  const idle = await iterateEvents(actors.rpc, TXS);
  await Promise.all([stop(), once(socket.ws, 'close')]);
  expect([(await waiting).done, (await idle.next()).done]).toEqual([true, true]);
});
