import { constants } from 'node:buffer';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { ENCKE, until } from '@encke/testnet';
import { expect, onTestFinished, test, vi } from 'vitest';
import WebSocket from 'ws';
import { expectStableUnder, startCappedNode } from './capped-node.ts';
import { TestNet } from './test-net.ts';
import { connectTo } from './test-peer.ts';

vi.setConfig({ testTimeout: 300_000 });

const call = (method, params = {}) => ({ jsonrpc: '2.0', id: 1, method, params });
const post = (node, body) => fetch(node.rpcUrl, { method: 'POST', body }).then((response) => response.text());
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** An app whose transactions ask for large results: `escapes:<MB>` or `data:<MB>:<id>`. */
function heavyApp() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-heavy-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  const source = `export default {
    deliverTx({ tx }) {
      const [kind, megabytes] = tx.toString().split(':');
      if (kind === 'data') return { data: Buffer.alloc(megabytes * 1e6, 1) };
      return { events: [{ type: 'blob', attributes: [{ key: 'v', value: '\\x01'.repeat(megabytes * 1e6) }] }] };
    },
  };`;
  fs.writeFileSync(path.join(folder, 'app.mjs'), source);
  return { proxy_app: path.join(folder, 'app.mjs') };
}

/** Commits a transaction without reading its result. */
async function put(node, tx) {
  await node.rpc('broadcast_tx_sync', { tx: btoa(tx) });
  await until('its block comes', async () => (await node.rpc('num_unconfirmed_txs')).total === '0');
}

async function openSocket(node, options) {
  const ws = new WebSocket(`ws://127.0.0.1:${node.rpcPort}/websocket`, options);
  onTestFinished(() => ws.terminate());
  await once(ws, 'open');
  const tell = (method, params) => ws.send(JSON.stringify(call(method, params)));
  const ask = async (method, params) => (tell(method, params), String((await once(ws, 'message'))[0]));
  return { ws, tell, ask };
}

test('past each limit a client is refused, and told why', async () => {
  const node = await startCappedNode({
    'rpc.max_open_connections': 50,
    'rpc.max_subscription_clients': 2,
    'mempool.max_tx_bytes': 1000,
  });
  expect(await post(node, Buffer.alloc(50_000_000, '['))).toContain('max_body_bytes');
  expect(await post(node, '['.repeat(499_000) + ']'.repeat(499_000))).toContain('a request must be an object');
  expect(await post(node, JSON.stringify(times(11, () => call('health'))))).toContain('max_request_batch_size');
  await expect(node.commit(`a=${'b'.repeat(1000)}`)).rejects.toThrow(/too large/i);
  await expect(node.rpc('tx_search', { query: 'a'.repeat(513) })).rejects.toThrow('longer than 512 bytes');
  await expect(node.rpc('tx_search', { query: '('.repeat(100) })).rejects.toThrow('more than 8 deep');

  const wordy = await connectTo(node.rpcPort);
  wordy.write(`GET /health?${'a'.repeat(2 ** 20)} HTTP/1.1\r\n`);
  expect(String((await once(wordy, 'data'))[0])).toContain('431');

  const [first, second, third] = await Promise.all(times(3, () => openSocket(node)));
  const subscribe = ({ ask }, number) => ask('subscribe', { query: `never.seen = ${number}` });
  for (let number = 0; number < 5; number++) expect(await subscribe(first, number)).toContain('"result"');
  expect(await subscribe(first, 5)).toContain('max_subscriptions_per_client 5 reached');
  expect(await subscribe(second, 0)).toContain('"result"');
  expect(await subscribe(third, 0)).toContain('max_subscription_clients 2 reached');
  third.ws.send(Buffer.alloc(1_000_001));
  expect((await once(third.ws, 'close'))[0]).toBe(1009);

  // The client that was there first is still served.
  const idle = await Promise.all(times(100, async () => (await connectTo(node.rpcPort)).resume()));
  await until('connections over the limit are closed', () => idle.filter(({ destroyed }) => !destroyed).length < 50);
  expect(await second.ask('status')).toContain('latest_block_height');
  for (const socket of idle) socket.destroy();
  await until('the RPC takes new clients', () => node.status());
  await node.advance(2);
});

test('no value of any parameter of any route is a fault of the node', async () => {
  const node = await startCappedNode();
  const { paths } = JSON.parse(fs.readFileSync('docs/openapi.json', 'utf8'));
  const values = [
    '-1',
    '0',
    '9007199254740991',
    '-9007199254740991',
    '',
    '00',
    'ab'.repeat(5000),
    '\ud800\0',
    true,
    {},
    [[]],
  ];
  const { ask } = await openSocket(node);
  for (const [path, { get }] of Object.entries(paths)) {
    for (const { name } of path.includes('subscribe') ? [] : (get?.parameters ?? [])) {
      for (const value of values) {
        const reply = await ask(path.slice(1), { query: 'tx.height > 0', [name]: value });
        expect(reply, `${path} ${name}=${JSON.stringify(value)}`).not.toContain("the node's log has the cause");
      }
    }
  }
  await node.advance(2);
});

test('blocks keep coming and memory stays flat while clients send more transactions than fit', async () => {
  const node = await startCappedNode({ 'mempool.size': 500 });
  const clients = await Promise.all(times(4, () => openSocket(node)));
  const counts = { sent: 0, answered: 0, full: 0 };
  for (const { ws } of clients) {
    ws.on('message', (reply) => {
      counts.answered++;
      if (reply.includes('mempool is full')) counts.full++;
    });
  }
  // The keys repeat, so that the app's own state doesn't grow.
  const nextTx = () => btoa(`key${counts.sent++ % 100}=${randomBytes(2000).toString('hex')}`);
  await expectStableUnder(node, async () => {
    for (const { tell } of clients) times(2000, () => tell('broadcast_tx_sync', { tx: nextTx() }));
    await until('each call has its answer', () => counts.answered === counts.sent);
  });
  expect(counts.full).toBeGreaterThan(0);
});

test('clients that ask for much and never read cost little', async () => {
  const node = await startCappedNode();
  const { height } = await node.commit(`large=${randomBytes(350_000).toString('hex')}`);
  // Each round asks for 2 GiB.
  await expectStableUnder(node, async () => {
    const { ws, tell } = await openSocket(node);
    ws.pause();
    tell('subscribe', { query: "tm.event = 'NewBlock'", from_height: '1' });
    times(2000, () => tell('block', { height }));
    for (const socket of await Promise.all(times(4, () => connectTo(node.rpcPort)))) {
      socket.write(`GET /block?height=${height} HTTP/1.1\r\nHost: localhost\r\n\r\n`.repeat(60));
    }
  });
});

test('an event that is longer than a string can be arrives whole', async () => {
  const node = await startCappedNode(heavyApp());
  const { ws, ask } = await openSocket(node, { maxPayload: 0 });
  await ask('subscribe', { query: "tm.event = 'Tx'" });
  const arrival = once(ws, 'message');
  // Each character takes six in JSON, and the value is in both `data` and `events`.
  await put(node, 'escapes:46');
  const [message] = await arrival;
  expect(message.length).toBeGreaterThan(constants.MAX_STRING_LENGTH);
  expect(String(message.subarray(-200))).toMatch(/"tx\.height":\["\d+"\]}}}$/);
  await node.advance(2);
});

test('several clients at once get a page of large transactions', async () => {
  const node = await startCappedNode();
  for (let round = 0; round < 10; round++) {
    await Promise.all(times(10, (key) => put(node, `${key}=${randomBytes(350_000).toString('hex')}`)));
  }
  await node.advance(2);
  const sizes = times(3, async () => {
    const { status, body } = await fetch(`${node.rpcUrl}/tx_search?query="tx.height>0"&per_page=100&prove=true`);
    let bytes = 0;
    for await (const chunk of body) bytes += chunk.length;
    return status === 200 && bytes;
  });
  for (const bytes of await Promise.all(sizes)) expect(bytes).toBeGreaterThan(2 * 100 * 700_000);
  await node.advance(2);
});

test('subscribers that stall at different blocks starve nobody, and lose nothing', async () => {
  const node = await startCappedNode(heavyApp());
  const heights = [];
  for (let block = 0; block < 6; block++) {
    await put(node, `data:12:${block}`);
    await node.advance(1);
    heights.push(await node.height());
  }
  async function subscriber(from) {
    const { ws, tell } = await openSocket(node);
    const events = [];
    ws.on('message', (message) => message.length > 16e6 && events.push(String(message.subarray(0, 300))));
    tell('subscribe', { query: "tm.event = 'Tx'", from_height: from });
    return { ws, txs: () => events.map((start) => atob(/"tx":"(.*?)"/.exec(start)[1])) };
  }
  const stalled = [];
  for (let count = 0; count < 90; count++) {
    stalled.push(await subscriber([1, ...heights][count % heights.length]));
    stalled.at(-1).ws.pause();
  }
  const healthy = await subscriber(1);
  stalled[0].ws.resume();
  for (const { txs } of [healthy, stalled[0]]) {
    await until('each event has come', () => txs().length === heights.length);
    expect(txs()).toEqual(times(heights.length, (block) => `data:12:${block}`));
  }
  await node.advance(2);
});

test('many clients cannot use up the file descriptors that the index needs', async () => {
  const node = await new TestNet().start({ command: ['prlimit', '--nofile=256:256', ...ENCKE] });
  const { ask } = await openSocket(node);
  const sockets = await Promise.all(times(300, async () => (await connectTo(node.rpcPort)).resume()));
  await until('most are turned away', () => sockets.filter(({ destroyed }) => !destroyed).length < 100);
  await ask('broadcast_tx_commit', { tx: btoa('b=1') });
  expect(await ask('tx_search', { query: "app.key='b'" })).toContain('"total_count":"1"');
  expect(node.output).toContain('allows fewer connections than max_open_connections');
});
