import { defaultConfig } from '@encke/config';
import { sha256Each } from '@encke/crypto';
import { Channel } from '@encke/messages';
import { abci, compact, mempool } from '@encke/proto';
import { expect, test } from 'vitest';
import { Mempool } from './mempool.ts';

const TX = Buffer.from('key=value');
const hashes = (kind, ...txs) => compact.TxHashes.encode({ kind, value: sha256Each(txs) });

/** Mempools whose app accepts everything, joined by the links given as pairs of one-letter names. */
function network(links, { cometbft = '', mute = '' } = {}) {
  const nodes = new Map();
  const timers = new Map();
  const queue = [];
  const net = { nodes, nowMs: 0, deliveries: [], drops: [], timers };
  net.handle = (name, input) => {
    for (queue.push([name, input]); queue.length > 0;) {
      const [at, next] = queue.shift();
      for (const effect of nodes.get(at).handle(next, net.nowMs)) perform(at, effect);
    }
  };
  function perform(at, effect) {
    const responses = effect.txs?.map(() => abci.ResponseCheckTx.create());
    if (effect.kind === 'checkTxs') queue.push([at, { kind: 'checked', batch: effect.batch, responses }]);
    if (effect.kind === 'gossipTimer') timers.set(at, net.nowMs + effect.delayMs);
    if (effect.kind === 'drop') net.drops.push(effect.reason);
    if (effect.kind !== 'send' || (mute.includes(at) && effect.channel === Channel.mempool)) return;
    for (const peer of effect.peers) {
      if (effect.channel === Channel.mempool) net.deliveredAtMs = net.nowMs;
      if (effect.channel === Channel.mempool) net.deliveries.push(at + peer);
      else expect(cometbft).not.toContain(peer);
      queue.push([peer, { kind: 'received', peer: at, channel: effect.channel, messages: effect.messages }]);
    }
  }
  // What waits in a pool is offered again for ever, but not this soon.
  net.settle = (withinMs = 1500) => {
    for (const untilMs = net.nowMs + withinMs; timers.size > 0;) {
      const [name, atMs] = [...timers].sort((a, b) => a[1] - b[1])[0];
      if (atMs > untilMs) return;
      timers.delete(name);
      net.nowMs = atMs;
      net.handle(name, { kind: 'gossipDue' });
    }
  };
  net.counts = () => [...nodes.values()].map((node) => node.list(0).count);
  for (const name of new Set(links.join('')))
    nodes.set(name, new Mempool({ ...defaultConfig('.').mempool, unconditionalPeers: [], salt: 1 }));
  for (const [name, peer] of links.flatMap(([a, b]) => [
    [a, b],
    [b, a],
  ])) {
    const channels =
      cometbft.includes(name) || cometbft.includes(peer) ? [Channel.mempool] : [Channel.mempool, Channel.txHashes];
    net.handle(name, { kind: 'peerUp', peer, channels, persistent: false });
    net.handle(name, { kind: 'peerLags', peer, lags: false });
  }
  return net;
}

function spread(links, options) {
  const net = network(links, options);
  net.handle('a', { kind: 'submit', requestId: 1, txs: [TX] });
  net.settle();
  expect(net.counts()).toEqual(net.counts().map(() => 1));
  return net;
}

test.each([
  ['a full mesh', ['ab', 'ac', 'ad', 'bc', 'bd', 'cd'], ['ab', 'ac', 'ad']],
  ['a line', ['ab', 'bc', 'cd'], ['ab', 'bc', 'cd']],
  ['a diamond', ['ab', 'ac', 'bd', 'cd'], ['ab', 'ac', 'bd']],
])("in %s, a transaction's bytes reach each node once", (_, links, deliveries) => {
  expect(spread(links).deliveries).toEqual(deliveries);
});

test('CometBFT is sent every transaction whole, and no hashes', () => {
  expect(spread(['ab', 'bc', 'cd'], { cometbft: 'c' }).deliveries).toEqual(['ab', 'bc', 'cd']);
});

test('a peer that withholds what it offered delays it by a second', () => {
  const { deliveries, nowMs } = spread(['ab', 'ac', 'bd', 'cd'], { mute: 'b' });
  expect(deliveries).toEqual(['ab', 'ac', 'cd']);
  expect(nowMs).toBeGreaterThan(1000);
});

test('offers to a peer that needs none come late, and early again once it has asked for one', () => {
  const net = network(['ab', 'ac', 'bc']);
  const spreadMs = (number) => {
    const before = net.nowMs;
    net.handle('a', { kind: 'submit', requestId: number, txs: [Buffer.from(`tx${number}`)] });
    net.settle();
    return net.nowMs - before;
  };
  for (let number = 0; number < 8; number++) expect(spreadMs(number)).toBe(20);
  expect(spreadMs(8)).toBe(500);
  net.handle('a', { kind: 'peerDown', peer: 'c' });
  const waitsMs = [9, 10].map((number) => {
    const before = net.nowMs;
    spreadMs(number);
    return net.deliveredAtMs - before;
  });
  expect([waitsMs, net.counts()]).toEqual([
    [500, 20],
    [11, 11, 11],
  ]);
});

test('an old transaction is offered again by hash, and only a peer that has lost it gets its bytes', () => {
  const net = spread(['ab', 'ac']);
  net.handle('c', { kind: 'flush' });
  net.settle(20_000);
  expect([net.deliveries, net.counts()]).toEqual([
    ['ab', 'ac', 'ac'],
    [1, 1, 1],
  ]);
});

test('a committed transaction is not asked for', () => {
  const net = network(['ab']);
  net.handle('a', {
    kind: 'update',
    height: 1,
    txHashes: sha256Each([TX]),
    failed: [],
    maxDataBytes: 1000,
    maxGas: -1n,
  });
  expect(
    net.nodes
      .get('a')
      .handle({ kind: 'received', peer: 'b', channel: Channel.txHashes, messages: [hashes('have', TX)] }, 0),
  ).toEqual([]);
});

test("a peer's offers take bounded memory", () => {
  const txs = Array.from({ length: 40_000 }, (_, index) => Buffer.from(String(index)));
  const offer = {
    kind: 'received',
    peer: 'b',
    channel: Channel.txHashes,
    messages: [compact.TxHashes.encode({ kind: 'have', value: sha256Each(txs) })],
  };
  const [{ messages }] = network(['ab']).nodes.get('a').handle(offer, 0);
  expect(messages.reduce((sum, message) => sum + compact.TxHashes.decode(message).value.length / 32, 0)).toBe(32_768);
});

test('a broken list of hashes costs the connection', () => {
  const net = network(['ab']);
  net.handle('a', {
    kind: 'received',
    peer: 'b',
    channel: Channel.txHashes,
    messages: [compact.TxHashes.encode({ kind: 'want', value: TX })],
  });
  expect(net.drops).toEqual(['a list of transaction hashes has 9 bytes']);
});

test('transactions are found by hash before their check, within a bound', () => {
  const node = network(['ab']).nodes.get('a');
  node.handle(
    {
      kind: 'received',
      peer: 'b',
      channel: Channel.mempool,
      messages: [mempool.Message.encode({ kind: 'txs', value: { txs: [TX] } })],
    },
    0,
  );
  expect(node.find(sha256Each([TX, Buffer.from('other'), TX, TX]), 2 * TX.length)).toEqual([
    TX,
    undefined,
    TX,
    undefined,
  ]);
});
