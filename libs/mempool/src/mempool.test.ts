import { testConfig } from '@encke/config/testing';
import { sha256Each } from '@encke/crypto';
import { Channel } from '@encke/messages';
import { abci, mempool } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import { Mempool } from './mempool.ts';
import type { MempoolEffect, MempoolInput, MempoolSettings } from './protocol.ts';

const DEFAULTS = { ...testConfig().mempool, unconditionalPeers: [], salt: 7 };
const IN_CACHE = 'tx already exists in cache';
const buffers = (txs: string[]) => txs.map((tx) => Buffer.from(tx));
const numbered = (count: number, size = 0) => Array.from({ length: count }, (_, n) => `tx${n}`.padEnd(size, '.'));

/** A core with an app that answers at once, unless it is `slow`. */
class TestMempool {
  core;
  nowMs = 0;
  height = 0;
  slow = false;
  verdict = (_tx: string, _type: number): Partial<abci.ResponseCheckTx> => ({});
  seenByApp: string[] = [];
  private effects: MempoolEffect[] = [];

  constructor(settings: Partial<MempoolSettings> = {}) {
    this.core = new Mempool({ ...DEFAULTS, ...settings });
  }

  handle(input: MempoolInput) {
    this.effects.push(...this.core.handle(input, this.nowMs));
    if (!this.slow) this.answer();
  }

  take<Kind extends MempoolEffect['kind']>(kind: Kind) {
    const taken = this.effects.filter((effect) => effect.kind === kind);
    this.effects = this.effects.filter((effect) => effect.kind !== kind);
    return taken as Extract<MempoolEffect, { kind: Kind }>[];
  }

  answer() {
    for (const { batch, txs, type } of this.take('checkTxs')) {
      for (const tx of txs) this.seenByApp.push(`${type === abci.CheckTxType.recheck ? 're:' : ''}${tx}`);
      const responses = txs.map((tx) => abci.ResponseCheckTx.create(this.verdict(`${tx}`, type)));
      this.effects.push(...this.core.handle({ kind: 'checked', batch, responses }, this.nowMs));
    }
    if (!this.slow && this.effects.some(({ kind }) => kind === 'checkTxs')) this.answer();
  }

  outcomes() {
    const all = this.take('submitted').flatMap(({ outcomes }) => outcomes);
    return all.map((outcome) => ('error' in outcome ? outcome.error : outcome.response.code));
  }

  submit(...txs: string[]) {
    this.handle({ kind: 'submit', requestId: 1, txs: buffers(txs) });
    return this.outcomes();
  }

  update(txs: string[] = [], rest = {}) {
    const txHashes = sha256Each(buffers(txs));
    this.handle({
      kind: 'update',
      height: ++this.height,
      txHashes,
      failed: [],
      maxDataBytes: 1e7,
      maxGas: -1n,
      ...rest,
    });
  }

  reap(maxBytes = -1, maxGas = -1n) {
    this.handle({ kind: 'reap', requestId: 2, maxBytes, maxGas });
    return this.take('reaped')[0]?.txs.map(String);
  }

  connect(peer: string, { persistent = false, lags = false } = {}) {
    this.handle({ kind: 'peerUp', peer, channels: [Channel.mempool], persistent });
    if (!lags) this.handle({ kind: 'peerLags', peer, lags });
  }

  receive(peer: string, ...txs: string[]) {
    const messages = [mempool.Message.encode({ kind: 'txs', value: { txs: buffers(txs) } })];
    this.handle({ kind: 'received', peer, channel: Channel.mempool, messages });
  }

  gossiped() {
    const sent: Record<string, string[]> = {};
    for (const { peers, messages } of this.take('send')) {
      const txs = messages.flatMap((message) => mempool.Message.decode(message).value.txs.map(String));
      for (const peer of peers) (sent[peer] ??= []).push(...txs);
    }
    return sent;
  }
}

describe('admission', () => {
  test.each([0, 2, 100])('never holds a transaction twice, with a cache of %i', (cacheSize) => {
    const node = new TestMempool({ cacheSize });
    expect(node.submit('a', 'a', 'b', 'c', 'd')).toEqual([0, IN_CACHE, 0, 0, 0]);
    expect(node.submit('a')).toEqual([IN_CACHE]);
    expect(node.reap()).toEqual(['a', 'b', 'c', 'd']);
  });

  test('names each limit, and asks the app only about what has room', () => {
    const node = new TestMempool({ size: 2, maxTxsBytes: 7, maxTxBytes: 6 });
    node.update([], { maxDataBytes: 7 });
    expect(node.submit('1234567', '123456', 'aaaaa', 'bbb', 'c', 'd')).toEqual([
      'Tx too large. Max size is 6, but got 7',
      'tx pre check: tx size is too big: 8, max: 7',
      0,
      'mempool is full: number of txs 1 (max: 2), total txs bytes 5 (max: 7)',
      0,
      'mempool is full: number of txs 2 (max: 2), total txs bytes 6 (max: 7)',
    ]);
    expect(node.seenByApp).toEqual(['aaaaa', 'c']);
    node.update(['aaaaa']);
    expect(node.submit('d')).toEqual([0]);
  });

  test('bounds what waits for the app', () => {
    const node = new TestMempool();
    node.handle({ kind: 'lock', requestId: 3 });
    node.submit(...numbered(65_536));
    expect(node.submit('last')).toEqual([expect.stringContaining('mempool is full: 65536 txs')]);
  });

  test.each([false, true])('keeps invalid and failed transactions in the cache: %s', (keepInvalidTxsInCache) => {
    const node = new TestMempool({ keepInvalidTxsInCache });
    node.verdict = (tx) => ({ code: tx === 'bad' ? 5 : 0 });
    expect(node.submit('bad', 'good', 'fails')).toEqual([5, 0, 0]);
    node.update(['good', 'fails'], { failed: [1] });
    const again = keepInvalidTxsInCache ? [IN_CACHE, IN_CACHE, IN_CACHE] : [5, IN_CACHE, 0];
    expect(node.submit('bad', 'good', 'fails')).toEqual(again);
  });

  test('counts gas and framing, and evicts what no longer fits any block', () => {
    const node = new TestMempool({ recheck: false });
    node.verdict = (tx) => ({ gasWanted: BigInt(tx) });
    node.update([], { maxGas: 10n });
    const tooMuch = 'gas wanted 11 is greater than max gas 10';
    expect(node.submit('11', '-1', '6', '4', '001')).toEqual([tooMuch, 'gas wanted -1 is negative', 0, 0, 0]);
    expect([node.reap(-1, 10n), node.reap(6), node.reap(5)]).toEqual([['6', '4'], ['6', '4'], ['6']]);
    node.update([], { maxGas: 5n, maxDataBytes: 4 });
    expect(node.reap()).toEqual(['4']);
  });

  test('drops transactions by age, and lets them come again', () => {
    const node = new TestMempool({ ttlDurationMs: 100, ttlNumBlocks: 2 });
    node.submit('a');
    node.update();
    node.submit('b');
    node.update();
    expect(node.reap()).toEqual(['b']);
    node.nowMs = 100;
    expect(node.reap()).toEqual([]);
    expect(node.submit('a')).toEqual([0]);
  });

  test('a flush empties pool and cache', () => {
    const node = new TestMempool();
    node.submit('a', 'b', 'c');
    node.update(['a']);
    expect(node.core.list(1)).toEqual({ count: 2, bytes: 2, txs: buffers(['b']) });
    node.handle({ kind: 'flush' });
    expect(node.submit('c', 'a')).toEqual([0, 0]);
    expect(node.reap()).toEqual(['c', 'a']);
  });

  test('the nop mempool takes nothing', () => {
    const node = new TestMempool({ type: 'nop' });
    node.receive('p', 'b');
    expect(node.submit('a')).toEqual(['not allowed with `nop` mempool']);
    expect([node.reap(), node.seenByApp]).toEqual([[], []]);
  });
});

describe('around a commit', () => {
  test('no CheckTx reaches the app between Commit and the recheck', () => {
    const node = new TestMempool();
    node.slow = true;
    node.submit('a', 'b');
    node.handle({ kind: 'lock', requestId: 3 });
    node.submit('new', 'in-block');
    node.handle({ kind: 'submit', requestId: 4, txs: buffers(['dry']), dryRun: true });
    expect(node.take('locked')).toEqual([]);
    node.slow = false;
    node.answer();
    expect([node.take('locked').length, node.outcomes(), node.seenByApp]).toEqual([1, [0, 0], ['a', 'b']]);
    node.update(['a', 'in-block']);
    expect(node.seenByApp).toEqual(['a', 'b', 're:b', 'new', 'dry']);
    expect([node.outcomes(), node.reap()]).toEqual([
      [0, IN_CACHE, 0],
      ['b', 'new'],
    ]);
  });

  test('reaping and txsAvailable wait for the recheck', () => {
    const node = new TestMempool();
    node.submit('stale');
    node.handle({ kind: 'lock', requestId: 3 });
    node.handle({ kind: 'awaitTxs', height: 2 });
    node.slow = true;
    node.verdict = (tx) => ({ code: tx === 'stale' ? 1 : 0 });
    node.update();
    expect(node.reap()).toBeUndefined();
    node.slow = false;
    node.answer();
    expect([node.take('reaped')[0]?.txs, node.take('txsAvailable')]).toEqual([[], []]);
    node.submit('a');
    node.submit('b');
    expect(node.take('txsAvailable')).toEqual([{ kind: 'txsAvailable', height: 2 }]);
  });

  test('a recheck that times out holds up no proposal, and still reaches all before any new one or Commit', () => {
    const node = new TestMempool();
    const txs = numbered(3000);
    node.submit(...txs);
    node.slow = true;
    node.update();
    expect([node.take('recheckTimer'), node.reap()]).toEqual([[{ kind: 'recheckTimer', delayMs: 1000 }], undefined]);
    node.handle({ kind: 'recheckTimedOut' });
    expect(node.take('reaped')[0]?.txs).toHaveLength(3000);
    node.submit('new');
    node.handle({ kind: 'lock', requestId: 3 });
    node.verdict = (tx) => ({ code: tx === 'tx2999' ? 1 : 0 });
    node.answer();
    expect(node.take('locked')).toEqual([]);
    node.slow = false;
    node.answer();
    expect(node.seenByApp.slice(3000)).toEqual([...txs.map((tx) => `re:${tx}`), 'new']);
    expect([node.take('locked').length, node.core.list(0).count]).toEqual([1, 3000]);
  });

  test('new transactions get a turn although the next block comes during the recheck', () => {
    const node = new TestMempool();
    node.submit(...numbered(3000));
    node.slow = true;
    node.update();
    node.submit('new');
    node.handle({ kind: 'lock', requestId: 3 });
    node.slow = false;
    node.answer();
    expect([node.seenByApp.slice(-2), node.take('locked').length]).toEqual([['re:tx2999', 'new'], 1]);
  });
});

describe('gossip', () => {
  test('echoes to no sender, also one that came during the check, and sends nothing empty', () => {
    const node = new TestMempool();
    for (const peer of 'pqr') node.connect(peer);
    node.slow = true;
    node.receive('p', 'a');
    node.receive('q', 'a');
    node.submit('', 'b');
    node.answer();
    expect(node.gossiped()).toEqual({ p: ['b'], q: ['b'], r: ['a', 'b'] });
  });

  test('a lagging peer gets what is left once it has caught up', () => {
    const node = new TestMempool();
    node.connect('p', { lags: true });
    node.submit('a', 'b');
    node.update(['a']);
    expect(node.gossiped()).toEqual({});
    node.handle({ kind: 'peerLags', peer: 'p', lags: false });
    expect(node.gossiped()).toEqual({ p: ['b'] });
  });

  test('a peer that reconnects lags again, unless consensus has already said otherwise', () => {
    const node = new TestMempool();
    for (const peer of 'pq') node.connect(peer);
    node.handle({ kind: 'peerLags', peer: 'q', lags: false });
    for (const peer of 'pq') {
      node.handle({ kind: 'peerDown', peer });
      node.connect(peer, { lags: true });
    }
    node.submit('a');
    expect(node.gossiped()).toEqual({ q: ['a'] });
  });

  test('waits for the queue to drain, and keeps its place while the pool shrinks', () => {
    const node = new TestMempool();
    const txs = numbered(1000, 1021);
    node.connect('p');
    node.submit(...txs);
    expect([node.gossiped(), node.take('drain').length]).toEqual([{ p: txs.slice(0, 256) }, 1]);
    node.update([...txs.slice(0, 100), ...txs.slice(300, 900)]);
    node.handle({ kind: 'drained', peer: 'p' });
    expect(node.gossiped()).toEqual({ p: [...txs.slice(256, 300), ...txs.slice(900)] });
  });

  test('no batch is larger than a message with the largest transaction', () => {
    const node = new TestMempool({ maxTxBytes: 100 });
    node.connect('p');
    node.submit(...numbered(50, 20), 'x'.repeat(100));
    const sizes = node.take('send').flatMap(({ messages }) => messages.map(({ length }) => length));
    expect([sizes.length, Math.max(...sizes)]).toEqual([14, 104]);
  });

  test('limits its connections by kind, and fills a place that comes free', () => {
    const node = new TestMempool({
      experimentalMaxGossipConnectionsToPersistentPeers: 1,
      experimentalMaxGossipConnectionsToNonPersistentPeers: 1,
      unconditionalPeers: ['u'],
    });
    for (const peer of 'pqrsu') node.connect(peer, { persistent: peer < 'r' });
    node.submit('a');
    expect(Object.keys(node.gossiped())).toEqual(['p', 'r', 'u']);
    node.handle({ kind: 'peerDown', peer: 'r' });
    expect(node.gossiped()).toEqual({ s: ['a'] });
  });

  test('is silent without broadcast', () => {
    const node = new TestMempool({ broadcast: false });
    node.connect('p');
    expect([node.submit('a'), node.gossiped()]).toEqual([[0], {}]);
  });

  test.each(['ff', '', '0a00', '0a020a00'])('drops the sender of the message "%s"', (hex) => {
    const node = new TestMempool();
    node.handle({ kind: 'received', peer: 'p', channel: Channel.mempool, messages: [Buffer.from(hex, 'hex')] });
    expect(node.take('drop')).toMatchObject([{ peer: 'p' }]);
  });
});

describe("a peer's transactions at a full pool", () => {
  test('wait in order, without those that are committed meanwhile', () => {
    const node = new TestMempool({ size: 2 });
    node.receive('p', 'a', 'b', 'c', 'd', 'e');
    expect(node.submit('mine')).toEqual([expect.stringContaining('mempool is full')]);
    node.update(['a', 'd']);
    node.receive('p', 'f');
    node.update(['b', 'c']);
    expect([node.seenByApp, node.reap()]).toEqual([
      ['a', 'b', 're:b', 'c', 'e', 'f'],
      ['e', 'f'],
    ]);
  });

  test('are not overtaken by smaller ones, nor held up by one that can never fit', () => {
    const node = new TestMempool({ maxTxsBytes: 4 });
    node.receive('p', 'aaa', 'never', 'bb', 'c');
    expect(node.reap()).toEqual(['aaa']);
    node.update(['aaa']);
    expect(node.reap()).toEqual(['bb', 'c']);
  });

  test.each([
    [16_384, 0],
    [32, 512 * 1024],
  ])('are dropped beyond %i of %i bytes', (count, size) => {
    const node = new TestMempool({ size: 1 });
    for (const tx of numbered(1 + count + 3, size)) node.receive('p', tx);
    expect(node.core.rejectedCount).toBe(3);
  });

  test('go with a flush', () => {
    const node = new TestMempool({ size: 1 });
    node.receive('p', 'a', 'b');
    node.handle({ kind: 'flush' });
    expect([node.reap(), node.submit('b')]).toEqual([[], [0]]);
  });

  test('are checked before the lock is granted, if room comes free as it is asked for', () => {
    const node = new TestMempool({ size: 1, ttlDurationMs: 100 });
    node.receive('p', 'a', 'b');
    node.update();
    node.nowMs = 100;
    node.slow = true;
    node.handle({ kind: 'lock', requestId: 3 });
    expect(node.take('locked')).toEqual([]);
    node.answer();
    expect([node.take('locked').length, node.seenByApp]).toEqual([1, ['a', 're:a', 'b']]);
  });
});

describe('rebroadcast', () => {
  function gossiping(...txs: string[]) {
    const node = new TestMempool({ recheck: false, size: 10_000 });
    node.connect('p');
    node.submit(...txs);
    /** What peers are sent after a second that ends with this block. */
    const second = (...block: string[]) => {
      node.nowMs += 1000;
      node.update(block);
      while (node.take('drain').length > 0) node.handle({ kind: 'drained', peer: 'p' });
      return node.gossiped();
    };
    expect(second()).toEqual({ p: txs });
    return { node, second };
  }

  test('backs off while blocks leave out the oldest, and starts over once one takes it', () => {
    const { node, second } = gossiping('a', 'b', 'c');
    const seconds = Array.from({ length: 199 }, () => (second().p ? node.nowMs / 1000 : [])).flat();
    expect(seconds).toEqual([2, 4, 8, 16, 32, 64, 124, 184]);
    expect([second('a'), second()]).toEqual([{}, { p: ['b', 'c'] }]);
  });

  test('repeats nothing while blocks work through the pool', () => {
    const txs = numbered(100);
    const { second } = gossiping(...txs);
    expect(txs.map((tx) => second(tx))).toEqual(txs.map(() => ({})));
  });

  test('needs no block', () => {
    const { node } = gossiping('a');
    expect(node.take('gossipTimer')).toEqual([{ kind: 'gossipTimer', delayMs: 15_000 }]);
    node.nowMs = 15_000;
    node.handle({ kind: 'gossipDue' });
    expect([node.gossiped(), node.take('gossipTimer')[0]?.delayMs]).toEqual([{ p: ['a'] }, 30_000]);
  });

  test.each([
    [256, 1024],
    [4096, 0],
  ])('goes through a large pool in order, %i transactions of %i bytes a second', (step, size) => {
    const txs = numbered(2 * step + 1, size);
    const { second } = gossiping(...txs);
    const steps = [txs.slice(0, step), txs.slice(step, -1), txs.slice(-1), undefined, txs.slice(0, step)];
    expect(steps.map(() => second().p)).toEqual(steps);
  });

  test('leaves out young transactions, peers that lag, and a sender until it reconnects', () => {
    const { node, second } = gossiping('a');
    node.connect('q', { lags: true });
    node.receive('p', 'b');
    node.nowMs += 500;
    node.submit('young');
    node.gossiped();
    node.nowMs -= 500;
    expect(second()).toEqual({ p: ['a'] });
    node.handle({ kind: 'peerDown', peer: 'p' });
    node.connect('p');
    expect([second(), second()]).toEqual([{ p: ['a', 'young'] }, { p: ['a', 'b', 'young'] }]);
  });

  test('queues one step at most for a peer that reads nothing', () => {
    const node = new TestMempool({ recheck: false });
    const txs = numbered(256, 1021);
    node.connect('p');
    node.submit(...txs);
    for (; node.nowMs < 100_000; node.nowMs += 1000) node.update();
    expect(node.gossiped()).toEqual({ p: txs });
    for (let times = 0; times < 3; times++) node.handle({ kind: 'drained', peer: 'p' });
    expect(node.gossiped()).toEqual({ p: txs });
  });
});
