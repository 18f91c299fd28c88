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
class Bench {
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

  feed(input: MempoolInput) {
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
    this.feed({ kind: 'submit', ticket: 1, txs: buffers(txs) });
    return this.outcomes();
  }

  update(txs: string[] = [], rest = {}) {
    const txHashes = sha256Each(buffers(txs));
    this.feed({ kind: 'update', height: ++this.height, txHashes, failed: [], maxDataBytes: 1e7, maxGas: -1n, ...rest });
  }

  reap(maxBytes = -1, maxGas = -1n) {
    this.feed({ kind: 'reap', ticket: 2, maxBytes, maxGas });
    return this.take('reaped')[0]?.txs.map(String);
  }

  connect(peer: string, { persistent = false, lags = false } = {}) {
    this.feed({ kind: 'peerUp', peer, channels: [Channel.mempool], persistent });
    if (!lags) this.feed({ kind: 'peerLags', peer, lags });
  }

  hear(peer: string, ...txs: string[]) {
    const messages = [mempool.Message.encode({ kind: 'txs', value: { txs: buffers(txs) } })];
    this.feed({ kind: 'received', peer, channel: Channel.mempool, messages });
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
    const bench = new Bench({ cacheSize });
    expect(bench.submit('a', 'a', 'b', 'c', 'd')).toEqual([0, IN_CACHE, 0, 0, 0]);
    expect(bench.submit('a')).toEqual([IN_CACHE]);
    expect(bench.reap()).toEqual(['a', 'b', 'c', 'd']);
  });

  test('names each limit, and asks the app only about what has room', () => {
    const bench = new Bench({ size: 2, maxTxsBytes: 7, maxTxBytes: 6 });
    bench.update([], { maxDataBytes: 7 });
    expect(bench.submit('1234567', '123456', 'aaaaa', 'bbb', 'c', 'd')).toEqual([
      'Tx too large. Max size is 6, but got 7',
      'tx pre check: tx size is too big: 8, max: 7',
      0,
      'mempool is full: number of txs 1 (max: 2), total txs bytes 5 (max: 7)',
      0,
      'mempool is full: number of txs 2 (max: 2), total txs bytes 6 (max: 7)',
    ]);
    expect(bench.seenByApp).toEqual(['aaaaa', 'c']);
    bench.update(['aaaaa']);
    expect(bench.submit('d')).toEqual([0]);
  });

  test('bounds what waits for the app', () => {
    const bench = new Bench();
    bench.feed({ kind: 'lock', ticket: 3 });
    bench.submit(...numbered(65_536));
    expect(bench.submit('last')).toEqual([expect.stringContaining('mempool is full: 65536 txs')]);
  });

  test.each([false, true])('keeps invalid and failed transactions in the cache: %s', (keepInvalidTxsInCache) => {
    const bench = new Bench({ keepInvalidTxsInCache });
    bench.verdict = (tx) => ({ code: tx === 'bad' ? 5 : 0 });
    expect(bench.submit('bad', 'good', 'fails')).toEqual([5, 0, 0]);
    bench.update(['good', 'fails'], { failed: [1] });
    const again = keepInvalidTxsInCache ? [IN_CACHE, IN_CACHE, IN_CACHE] : [5, IN_CACHE, 0];
    expect(bench.submit('bad', 'good', 'fails')).toEqual(again);
  });

  test('counts gas and framing, and evicts what no longer fits any block', () => {
    const bench = new Bench({ recheck: false });
    bench.verdict = (tx) => ({ gasWanted: BigInt(tx) });
    bench.update([], { maxGas: 10n });
    const tooMuch = 'gas wanted 11 is greater than max gas 10';
    expect(bench.submit('11', '-1', '6', '4', '001')).toEqual([tooMuch, 'gas wanted -1 is negative', 0, 0, 0]);
    expect([bench.reap(-1, 10n), bench.reap(6), bench.reap(5)]).toEqual([['6', '4'], ['6', '4'], ['6']]);
    bench.update([], { maxGas: 5n, maxDataBytes: 4 });
    expect(bench.reap()).toEqual(['4']);
  });

  test('drops transactions by age, and lets them come again', () => {
    const bench = new Bench({ ttlDurationMs: 100, ttlNumBlocks: 2 });
    bench.submit('a');
    bench.update();
    bench.submit('b');
    bench.update();
    expect(bench.reap()).toEqual(['b']);
    bench.nowMs = 100;
    expect(bench.reap()).toEqual([]);
    expect(bench.submit('a')).toEqual([0]);
  });

  test('a flush empties pool and cache', () => {
    const bench = new Bench();
    bench.submit('a', 'b', 'c');
    bench.update(['a']);
    expect(bench.core.list(1)).toEqual({ count: 2, bytes: 2, txs: buffers(['b']) });
    bench.feed({ kind: 'flush' });
    expect(bench.submit('c', 'a')).toEqual([0, 0]);
    expect(bench.reap()).toEqual(['c', 'a']);
  });

  test('the nop mempool takes nothing', () => {
    const bench = new Bench({ type: 'nop' });
    bench.hear('p', 'b');
    expect(bench.submit('a')).toEqual(['not allowed with `nop` mempool']);
    expect([bench.reap(), bench.seenByApp]).toEqual([[], []]);
  });
});

describe('around a commit', () => {
  test('no CheckTx reaches the app between Commit and the recheck', () => {
    const bench = new Bench();
    bench.slow = true;
    bench.submit('a', 'b');
    bench.feed({ kind: 'lock', ticket: 3 });
    bench.submit('new', 'in-block');
    bench.feed({ kind: 'submit', ticket: 4, txs: buffers(['dry']), dryRun: true });
    expect(bench.take('locked')).toEqual([]);
    bench.slow = false;
    bench.answer();
    expect([bench.take('locked').length, bench.outcomes(), bench.seenByApp]).toEqual([1, [0, 0], ['a', 'b']]);
    bench.update(['a', 'in-block']);
    expect(bench.seenByApp).toEqual(['a', 'b', 're:b', 'new', 'dry']);
    expect([bench.outcomes(), bench.reap()]).toEqual([
      [0, IN_CACHE, 0],
      ['b', 'new'],
    ]);
  });

  test('reaping and the news of transactions wait for the recheck', () => {
    const bench = new Bench();
    bench.submit('stale');
    bench.feed({ kind: 'lock', ticket: 3 });
    bench.feed({ kind: 'awaitTxs', height: 2 });
    bench.slow = true;
    bench.verdict = (tx) => ({ code: tx === 'stale' ? 1 : 0 });
    bench.update();
    expect(bench.reap()).toBeUndefined();
    bench.slow = false;
    bench.answer();
    expect([bench.take('reaped')[0]?.txs, bench.take('txsAvailable')]).toEqual([[], []]);
    bench.submit('a');
    bench.submit('b');
    expect(bench.take('txsAvailable')).toEqual([{ kind: 'txsAvailable', height: 2 }]);
  });

  test('a recheck that times out holds up no proposal, and still reaches all before any new one or Commit', () => {
    const bench = new Bench();
    const txs = numbered(3000);
    bench.submit(...txs);
    bench.slow = true;
    bench.update();
    expect([bench.take('recheckTimer'), bench.reap()]).toEqual([[{ kind: 'recheckTimer', delayMs: 1000 }], undefined]);
    bench.feed({ kind: 'recheckTimedOut' });
    expect(bench.take('reaped')[0]?.txs).toHaveLength(3000);
    bench.submit('new');
    bench.feed({ kind: 'lock', ticket: 3 });
    bench.verdict = (tx) => ({ code: tx === 'tx2999' ? 1 : 0 });
    bench.answer();
    expect(bench.take('locked')).toEqual([]);
    bench.slow = false;
    bench.answer();
    expect(bench.seenByApp.slice(3000)).toEqual([...txs.map((tx) => `re:${tx}`), 'new']);
    expect([bench.take('locked').length, bench.core.list(0).count]).toEqual([1, 3000]);
  });

  test('new transactions get a turn although the next block comes during the recheck', () => {
    const bench = new Bench();
    bench.submit(...numbered(3000));
    bench.slow = true;
    bench.update();
    bench.submit('new');
    bench.feed({ kind: 'lock', ticket: 3 });
    bench.slow = false;
    bench.answer();
    expect([bench.seenByApp.slice(-2), bench.take('locked').length]).toEqual([['re:tx2999', 'new'], 1]);
  });
});

describe('gossip', () => {
  test('echoes to no sender, also one that came during the check, and sends nothing empty', () => {
    const bench = new Bench();
    for (const peer of 'pqr') bench.connect(peer);
    bench.slow = true;
    bench.hear('p', 'a');
    bench.hear('q', 'a');
    bench.submit('', 'b');
    bench.answer();
    expect(bench.gossiped()).toEqual({ p: ['b'], q: ['b'], r: ['a', 'b'] });
  });

  test('a lagging peer gets what is left once it has caught up', () => {
    const bench = new Bench();
    bench.connect('p', { lags: true });
    bench.submit('a', 'b');
    bench.update(['a']);
    expect(bench.gossiped()).toEqual({});
    bench.feed({ kind: 'peerLags', peer: 'p', lags: false });
    expect(bench.gossiped()).toEqual({ p: ['b'] });
  });

  test('a peer that reconnects lags again, unless consensus has already said otherwise', () => {
    const bench = new Bench();
    for (const peer of 'pq') bench.connect(peer);
    bench.feed({ kind: 'peerLags', peer: 'q', lags: false });
    for (const peer of 'pq') {
      bench.feed({ kind: 'peerDown', peer });
      bench.connect(peer, { lags: true });
    }
    bench.submit('a');
    expect(bench.gossiped()).toEqual({ q: ['a'] });
  });

  test('waits for the queue to drain, and keeps its place while the pool shrinks', () => {
    const bench = new Bench();
    const txs = numbered(1000, 1021);
    bench.connect('p');
    bench.submit(...txs);
    expect([bench.gossiped(), bench.take('drain').length]).toEqual([{ p: txs.slice(0, 256) }, 1]);
    bench.update([...txs.slice(0, 100), ...txs.slice(300, 900)]);
    bench.feed({ kind: 'drained', peer: 'p' });
    expect(bench.gossiped()).toEqual({ p: [...txs.slice(256, 300), ...txs.slice(900)] });
  });

  test('no batch is larger than a message with the largest transaction', () => {
    const bench = new Bench({ maxTxBytes: 100 });
    bench.connect('p');
    bench.submit(...numbered(50, 20), 'x'.repeat(100));
    const sizes = bench.take('send').flatMap(({ messages }) => messages.map(({ length }) => length));
    expect([sizes.length, Math.max(...sizes)]).toEqual([14, 104]);
  });

  test('limits its connections by kind, and fills a place that comes free', () => {
    const bench = new Bench({
      experimentalMaxGossipConnectionsToPersistentPeers: 1,
      experimentalMaxGossipConnectionsToNonPersistentPeers: 1,
      unconditionalPeers: ['u'],
    });
    for (const peer of 'pqrsu') bench.connect(peer, { persistent: peer < 'r' });
    bench.submit('a');
    expect(Object.keys(bench.gossiped())).toEqual(['p', 'r', 'u']);
    bench.feed({ kind: 'peerDown', peer: 'r' });
    expect(bench.gossiped()).toEqual({ s: ['a'] });
  });

  test('is silent without broadcast', () => {
    const bench = new Bench({ broadcast: false });
    bench.connect('p');
    expect([bench.submit('a'), bench.gossiped()]).toEqual([[0], {}]);
  });

  test.each(['ff', '', '0a00', '0a020a00'])('drops the sender of the message "%s"', (hex) => {
    const bench = new Bench();
    bench.feed({ kind: 'received', peer: 'p', channel: Channel.mempool, messages: [Buffer.from(hex, 'hex')] });
    expect(bench.take('drop')).toMatchObject([{ peer: 'p' }]);
  });
});

describe("a peer's transactions at a full pool", () => {
  test('wait in order, without those that are committed meanwhile', () => {
    const bench = new Bench({ size: 2 });
    bench.hear('p', 'a', 'b', 'c', 'd', 'e');
    expect(bench.submit('mine')).toEqual([expect.stringContaining('mempool is full')]);
    bench.update(['a', 'd']);
    bench.hear('p', 'f');
    bench.update(['b', 'c']);
    expect([bench.seenByApp, bench.reap()]).toEqual([
      ['a', 'b', 're:b', 'c', 'e', 'f'],
      ['e', 'f'],
    ]);
  });

  test('are not overtaken by smaller ones, nor held up by one that can never fit', () => {
    const bench = new Bench({ maxTxsBytes: 4 });
    bench.hear('p', 'aaa', 'never', 'bb', 'c');
    expect(bench.reap()).toEqual(['aaa']);
    bench.update(['aaa']);
    expect(bench.reap()).toEqual(['bb', 'c']);
  });

  test.each([
    [16_384, 0],
    [32, 512 * 1024],
  ])('are dropped beyond %i of %i bytes', (count, size) => {
    const bench = new Bench({ size: 1 });
    for (const tx of numbered(1 + count + 3, size)) bench.hear('p', tx);
    expect(bench.core.turnedAway).toBe(3);
  });

  test('go with a flush', () => {
    const bench = new Bench({ size: 1 });
    bench.hear('p', 'a', 'b');
    bench.feed({ kind: 'flush' });
    expect([bench.reap(), bench.submit('b')]).toEqual([[], [0]]);
  });

  test('are checked before the lock is granted, if room comes free as it is asked for', () => {
    const bench = new Bench({ size: 1, ttlDurationMs: 100 });
    bench.hear('p', 'a', 'b');
    bench.update();
    bench.nowMs = 100;
    bench.slow = true;
    bench.feed({ kind: 'lock', ticket: 3 });
    expect(bench.take('locked')).toEqual([]);
    bench.answer();
    expect([bench.take('locked').length, bench.seenByApp]).toEqual([1, ['a', 're:a', 'b']]);
  });
});

describe('offering again', () => {
  function gossiping(...txs: string[]) {
    const bench = new Bench({ recheck: false, size: 10_000 });
    bench.connect('p');
    bench.submit(...txs);
    /** What peers are sent after a second that ends with this block. */
    const second = (...block: string[]) => {
      bench.nowMs += 1000;
      bench.update(block);
      while (bench.take('drain').length > 0) bench.feed({ kind: 'drained', peer: 'p' });
      return bench.gossiped();
    };
    expect(second()).toEqual({ p: txs });
    return { bench, second };
  }

  test('backs off while blocks leave out the oldest, and starts over once one takes it', () => {
    const { bench, second } = gossiping('a', 'b', 'c');
    const seconds = Array.from({ length: 199 }, () => (second().p ? bench.nowMs / 1000 : [])).flat();
    expect(seconds).toEqual([2, 4, 8, 16, 32, 64, 124, 184]);
    expect([second('a'), second()]).toEqual([{}, { p: ['b', 'c'] }]);
  });

  test('repeats nothing while blocks work through the pool', () => {
    const txs = numbered(100);
    const { second } = gossiping(...txs);
    expect(txs.map((tx) => second(tx))).toEqual(txs.map(() => ({})));
  });

  test('needs no block', () => {
    const { bench } = gossiping('a');
    expect(bench.take('relayTimer')).toEqual([{ kind: 'relayTimer', delayMs: 15_000 }]);
    bench.nowMs = 15_000;
    bench.feed({ kind: 'relayDue' });
    expect([bench.gossiped(), bench.take('relayTimer')[0]?.delayMs]).toEqual([{ p: ['a'] }, 30_000]);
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
    const { bench, second } = gossiping('a');
    bench.connect('q', { lags: true });
    bench.hear('p', 'b');
    bench.nowMs += 500;
    bench.submit('young');
    bench.gossiped();
    bench.nowMs -= 500;
    expect(second()).toEqual({ p: ['a'] });
    bench.feed({ kind: 'peerDown', peer: 'p' });
    bench.connect('p');
    expect([second(), second()]).toEqual([{ p: ['a', 'young'] }, { p: ['a', 'b', 'young'] }]);
  });

  test('queues one step at most for a peer that reads nothing', () => {
    const bench = new Bench({ recheck: false });
    const txs = numbered(256, 1021);
    bench.connect('p');
    bench.submit(...txs);
    for (; bench.nowMs < 100_000; bench.nowMs += 1000) bench.update();
    expect(bench.gossiped()).toEqual({ p: txs });
    for (let times = 0; times < 3; times++) bench.feed({ kind: 'drained', peer: 'p' });
    expect(bench.gossiped()).toEqual({ p: txs });
  });
});
