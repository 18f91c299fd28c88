import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { Refusal } from '@encke/actors';
import { defaultConfig } from '@encke/config';
import { MemoryBudget } from '@encke/events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { envelope, TestClient } from '../test-client.ts';
import { ConnectionLimit } from './connection-limit.ts';
import { DeferredResult, DeferredPage } from './large-answer.ts';
import { route } from './route.ts';
import { serveRpc } from './server.ts';

const GIB = 2 ** 30;
/** More than the kernel buffers for a connection. */
const LARGE = 'x'.repeat(20_000_000);
const until = (condition) => vi.waitUntil(condition, { interval: 5, timeout: 30_000 });

async function start(answers, { budget = new MemoryBudget(), connections, maxCalls, ...rpc } = {}) {
  const log = { debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() };
  const settings = { ...defaultConfig('.').rpc, laddr: 'tcp://127.0.0.1:0', ...rpc };
  const all = Object.entries({ small: () => 'ok', ...answers });
  const routes = Object.fromEntries(all.map(([name, answer]) => [name, route({ params: {}, maxCalls, answer })]));
  const { addresses, close } = await serveRpc({ settings, routes, log, budget, connections });
  onTestFinished(close);
  const client = new TestClient(addresses[0]);
  const unread = async (path) => (await once(http.get(client.url + path, { agent: false }), 'response'))[0];
  return { client, addresses, budget, log, unread };
}

/** Lets time pass for the timers that begin from now on, while sockets work as they do. */
function fakeTimeouts() {
  const realTimeout = setTimeout;
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
  return async (condition) => {
    while (!condition()) await new Promise((resolve) => realTimeout(resolve, 5));
  };
}

test('a page comes whole by URI, in a batch and on a WebSocket, one item in memory at a time', async () => {
  const budget = new MemoryBudget();
  const used = [];
  const item = (sign) => new DeferredResult(2 ** 21, () => (used.push(budget.usedBytes), sign.repeat(200_000)));
  const { client } = await start({ page: () => new DeferredPage('txs', ['a', '€'].map(item), 7) }, { budget });
  const result = { txs: ['a', '€'].map((sign) => sign.repeat(200_000)), total_count: '7' };
  expect((await client.get('/page')).body.result).toEqual(result);
  const { body } = await client.request('/', `[${['page', 'small', 'page'].map((method) => envelope(method))}]`);
  expect(body.map((reply) => reply.result)).toEqual([result, 'ok', result]);
  const socket = await client.socket();
  const replies = await Promise.all(['page', 'small', 'page'].map((method) => socket.call(method)));
  expect(replies.map((reply) => reply.result)).toEqual([result, 'ok', result]);
  expect(used.map((bytes) => Math.floor(bytes / 2 ** 21))).toEqual(Array(10).fill(1));
  await until(() => budget.usedBytes === 0);
});

test('a stalled reader makes way for another, and still gets all of its answer', async () => {
  const read = vi.fn(() => LARGE);
  const budget = new MemoryBudget(32_000_000);
  const { client, unread } = await start({ large: () => new DeferredResult(GIB, read) }, { budget });
  const stalled = await unread('/large');
  expect((await client.call('large')).result === LARGE).toBe(true);
  expect(JSON.parse(await text(stalled)).result === LARGE).toBe(true);
  expect(read).toHaveBeenCalledTimes(3);
  await until(() => budget.usedBytes === 0);
});

test('an answer that has been read counts only as its JSON', async () => {
  const { unread, budget } = await start({ large: () => new DeferredResult(GIB, () => LARGE) });
  await unread('/large');
  expect(Math.round(budget.usedBytes / 1e6)).toBe(LARGE.length / 1e6);
});

test('an answer is not read without room, and is refused after 10 s while small ones go on', async () => {
  const read = vi.fn();
  const { client, budget } = await start({ large: () => new DeferredResult(GIB, read) });
  const other = budget.takeOnce(GIB, expect.fail);
  void other.whileBusy(() => new Promise(() => {}));
  const [waitFor, take] = [fakeTimeouts(), vi.spyOn(budget, 'takeRereadable')];
  const refused = client.get('/large');
  await waitFor(() => take.mock.calls.length > 0);
  expect((await client.call('small')).result).toBe('ok');
  vi.advanceTimersByTime(10_000);
  expect(await refused).toMatchObject({ status: 500, body: { error: { code: -32000 } } });
  expect(read).not.toHaveBeenCalled();
  other.release();
});

test('a client is not disconnected for an answer that waits behind its own earlier one', async () => {
  const [late, early] = [() => new DeferredResult(GIB, () => 'a'), () => 'x'.repeat(300_000)];
  const { client, budget } = await start({ late, early });
  const other = budget.takeOnce(GIB, expect.fail);
  void other.whileBusy(() => new Promise(() => {}));
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => vi.useRealTimers());
  const take = vi.spyOn(budget, 'takeRereadable');
  const answer = client.request('/', `[${['late', 'early'].map((method) => envelope(method))}]`);
  while (take.mock.calls.length === 0) await client.call('small');
  vi.advanceTimersByTime(5000);
  other.release();
  expect((await answer).body.map(({ result }) => result.length)).toEqual([1, 300_000]);
});

test('an error before the first piece is the reply, and one after it closes the connection', async () => {
  const [good, bad] = [() => 'a', () => Promise.reject(new Refusal('pruned'))].map(
    (read) => new DeferredResult(GIB, read),
  );
  const { client, budget } = await start({ early: () => bad, late: () => new DeferredPage('txs', [good, bad], 2) });
  expect(await client.get('/early')).toMatchObject({ status: 500, body: { error: { data: 'pruned' } } });
  await expect(client.get('/late')).rejects.toThrow('aborted');
  const socket = await client.socket();
  expect((await socket.call('early')).error.data).toBe('pruned');
  void socket.call('late');
  expect((await once(socket.ws, 'close')).map(String)).toEqual(['1011', 'pruned']);
  await until(() => budget.usedBytes === 0);
});

test.each(['HTTP', 'a WebSocket'])('a client that stalls on %s loses its memory after 30 s', async (transport) => {
  const { client, budget } = await start({ large: () => LARGE });
  const socket = await client.socket();
  const waitFor = fakeTimeouts();
  if (transport === 'HTTP') {
    const raw = net.connect(new URL(client.url).port, '127.0.0.1').on('error', () => {});
    onTestFinished(() => void raw.destroy());
    raw.write('GET /large HTTP/1.1\r\nHost: x\r\n\r\n');
  } else {
    socket.ws.pause();
    void socket.call('large');
  }
  // Once the kernel's buffers are full, the same piece is still unsent at each look.
  let looks = 0;
  await waitFor(() => (looks = budget.usedBytes > LARGE.length + 1000 ? looks + 1 : 0) > 20);
  vi.advanceTimersByTime(29_999);
  expect((await client.call('small')).result).toBe('ok');
  expect(budget.usedBytes).toBeGreaterThan(LARGE.length);
  vi.advanceTimersByTime(1);
  await waitFor(() => budget.usedBytes === 0);
});

test('answers of unknown size that nobody reads are bounded over all connections', async () => {
  const { client, unread, budget } = await start({ large: () => LARGE }, { budget: new MemoryBudget(16_000_000) });
  const stalled = await unread('/large');
  expect((await client.call('large')).error).toMatchObject({ code: -32000, data: expect.stringContaining('has run') });
  stalled.destroy();
  await until(() => budget.usedBytes === 0);
  expect((await client.call('large')).result === LARGE).toBe(true);
});

test('small answers that wait for their clients count too, and hold up new calls', async () => {
  const medium = vi.fn(() => 'x'.repeat(200_000));
  const { client, budget } = await start({ medium }, { budget: new MemoryBudget(400_000) });
  const socket = await client.socket();
  socket.ws.pause();
  for (let count = 0; count < 200; count++) void socket.call('medium');
  let looks = 0;
  await until(() => (looks = budget.congested ? looks + 1 : 0) > 20);
  const drained = vi.spyOn(budget, 'drained');
  const waiting = client.call('small');
  await until(() => drained.mock.calls.length > 0);
  socket.ws.terminate();
  expect((await waiting).result).toBe('ok');
  expect(medium.mock.calls.length).toBeLessThan(200);
});

test('a large message that a route passes on counts too, and closing waits for it', async () => {
  const message = JSON.stringify({ result: '€'.repeat(300_000) });
  const budget = new MemoryBudget();
  const relay = (_, { channel }) => (channel.send(message), channel.close(), budget.usedBytes);
  const socket = await (await start({ relay }, { budget })).client.socket();
  const closed = once(socket.ws, 'close');
  expect((await socket.call('relay')).result).toBeGreaterThanOrEqual(message.length);
  await closed;
  expect(socket.pushed).toEqual([JSON.parse(message)]);
});

test('a long batch runs only as fast as its client reads', async () => {
  const medium = vi.fn(() => 'x'.repeat(200_000));
  const { client } = await start({ medium }, { maxRequestBatchSize: 0 });
  const request = http.request(client.url, { method: 'POST' }).end(`[${Array(150).fill(envelope('medium'))}]`);
  const [response] = await once(request, 'response');
  await client.call('small');
  expect(medium.mock.calls.length).toBeLessThan(150);
  expect(JSON.parse(await text(response)).filter(({ result }) => result)).toHaveLength(150);
});

test("calls over a route's limit wait, and never start if their client leaves", async () => {
  const calls = [];
  const slow = (_, { client }) => new Promise((resolve) => calls.push({ resolve, signal: client.signal }));
  const { client } = await start({ slow }, { maxCalls: 1 });
  const [leaving, staying] = [await client.socket(), await client.socket()];
  for (let count = 0; count < 2; count++) void leaving.call('slow');
  await leaving.call('small');
  const answer = staying.call('slow');
  await staying.call('small');
  leaving.ws.terminate();
  await until(() => calls[0].signal.aborted);
  expect(calls).toHaveLength(1);
  calls[0].resolve(1);
  await until(() => calls.length === 2);
  calls[1].resolve(2);
  expect((await answer).result).toBe(2);
});

test('listeners share what the limit on descriptors leaves, and say so', async () => {
  const laddr = 'tcp://127.0.0.1:0, tcp://127.0.0.1:0';
  const { addresses, log } = await start({}, { laddr, connections: new ConnectionLimit(20) });
  expect(log.warn.mock.calls[0][1]).toMatchObject({ configured: 900, allowed: 20 });
  const [first, second] = addresses.map((address) => new TestClient(address));
  const open = (client, count) => Promise.all(Array.from({ length: count }, () => client.socket()));
  const [[socket]] = [await open(first, 11), await open(second, 9)];
  for (const client of [first, second]) await expect(client.get('/small')).rejects.toThrow(/hang up|ECONNRESET/);
  socket.ws.terminate();
  await vi.waitFor(() => second.get('/small'), { timeout: 30_000 });
});
