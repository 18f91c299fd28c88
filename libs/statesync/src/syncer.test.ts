import { abci } from '@encke/proto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MAX_RESTARTS, Syncer } from './syncer.ts';
import { MAX_CHUNK_FAILURES, WINDOW_CHUNKS } from './chunk-queue.ts';

const { ChunkResult, OfferResult } = abci;

const snapshotAt = (height, fields = {}) =>
  abci.Snapshot.create({ height, format: 1, chunks: 3, hash: Buffer.from('hash'), ...fields });

/** Feeds a core, and keeps what its effects would leave in the world. */
class Bench {
  core = new Syncer({ discoveryTimeMs: 5000, chunkRequestTimeoutMs: 10_000, chunkFetchers: 2 });
  effects = [];
  disk = new Map();
  requests = [];
  timers = [];

  /** `offers` lists each peer's snapshots. */
  constructor(offers = {}) {
    this.handle({ kind: 'start' });
    for (const [peer, snapshots] of Object.entries(offers)) this.join(peer, ...snapshots);
    this.handle({ kind: 'discoveryEnded' });
  }

  handle(input) {
    for (const effect of this.core.handle(input)) {
      this.effects.push(effect);
      if (effect.kind === 'saveChunk') this.disk.set(effect.index, effect.chunk.toString());
      if (effect.kind === 'deleteChunk') expect(this.disk.delete(effect.index)).toBe(true);
      if (effect.kind === 'apply') expect(this.disk.get(effect.index)).toBe(effect.sender);
      if (effect.kind === 'setTimer' && effect.timeout.kind !== 'discoveryEnded') this.timers.push(effect.timeout);
      if (effect.message?.kind === 'chunkRequest') this.requests.push({ peer: effect.peer, ...effect.message.value });
    }
    return this;
  }

  join(peer, ...snapshots) {
    this.handle({ kind: 'peerUp', peer });
    for (const snapshot of snapshots) this.handle({ kind: 'snapshot', peer, snapshot });
  }

  all = (kind) => this.effects.filter((effect) => effect.kind === kind);
  last = (kind) => this.all(kind).at(-1);
  offered = (result = OfferResult.accept) => this.handle({ kind: 'offered', result });
  verified = () => this.handle({ kind: 'verified' });
  accepted = () => this.verified().offered();

  applied(result = ChunkResult.accept, fields = {}) {
    return this.handle({ kind: 'applied', response: abci.ResponseApplySnapshotChunk.create({ result, ...fields }) });
  }

  /** A chunk holds its sender's name. */
  answer({ peer, ...request }, missing = false) {
    return this.handle({ kind: 'chunk', peer, response: { ...request, missing, chunk: Buffer.from(peer) } });
  }

  deliver() {
    while (this.requests.length > 0) this.answer(this.requests.shift());
    return this;
  }

  expire() {
    for (const timeout of this.timers.splice(0)) this.handle(timeout);
    return this;
  }
}

const pair = (snapshot = snapshotAt(10)) => new Bench({ a: [snapshot], b: [snapshot] }).accepted();

describe('choosing', () => {
  test('gives up after two rounds without a snapshot, having asked in each', () => {
    const bench = new Bench({ a: [] });
    expect(bench.all('end')).toEqual([]);
    expect(bench.handle({ kind: 'discoveryEnded' }).last('end').outcome).toBe('noSnapshot');
    expect(bench.all('send')).toHaveLength(2);
  });

  test('tries the highest first, and passes over what fails to verify or the app rejects', () => {
    const bench = new Bench({
      a: [10, 30, 40].map((height) => snapshotAt(height)),
      b: [snapshotAt(20, { format: 2 })],
    });
    bench.handle({ kind: 'verified', problem: 'too high' }).verified().offered(OfferResult.rejectFormat);
    bench.verified().offered(OfferResult.reject);
    bench.join('c', snapshotAt(50), snapshotAt(20, { format: 2 }));
    expect(bench.handle({ kind: 'discoveryEnded' }).last('end').outcome).toBe('noSnapshot');
    expect(bench.all('verify').map(({ height }) => height)).toEqual([40, 30, 20]);
  });

  test("rejecting a snapshot's senders drops their other offers", () => {
    const bench = new Bench({ a: [snapshotAt(30), snapshotAt(20)], b: [snapshotAt(10)] });
    expect(bench.verified().offered(OfferResult.rejectSender).last('verify').height).toBe(10);
  });

  test("a peer's offers are bounded, and can't push ahead of those already found", () => {
    const bench = new Bench({ a: [snapshotAt(1)], b: Array.from({ length: 50 }, (_, at) => snapshotAt(100 + at)) });
    for (let count = 0; count < 10; count++) {
      bench.join('b', snapshotAt(1000 + count));
      bench.handle({ kind: 'verified', problem: 'too high' });
    }
    expect(bench.last('verify').height).toBe(1);
  });

  test('the app can abort, and an unknown answer is an error', () => {
    const offering = () => new Bench({ a: [snapshotAt(10)] }).verified();
    expect(offering().offered(OfferResult.abort).last('end').outcome).toBe('aborted');
    expect(pair().deliver().applied(ChunkResult.abort).last('end').outcome).toBe('aborted');
    expect(() => offering().offered(OfferResult.unknown)).toThrow(/unknown result 0/);
    expect(() => pair().deliver().applied(ChunkResult.unknown)).toThrow(/unknown result 0/);
  });
});

describe('fetching', () => {
  test('spreads requests over peers, and applies in order', () => {
    const bench = pair();
    expect(bench.requests.map(({ peer }) => peer)).toEqual(['a', 'b']);
    bench.requests.reverse();
    bench.deliver().applied();
    expect(bench.core.progress).toEqual({ height: 10, chunks: 3, applied: 1 });
    expect(bench.applied().applied().last('end').outcome).toBe('restored');
    expect(bench.all('apply').map(({ index }) => index)).toEqual([0, 1, 2]);
  });

  test('runs only a window ahead of the app, and saves nothing unasked', () => {
    const bench = pair(snapshotAt(10, { chunks: 1000 }));
    bench.answer({ ...bench.requests[0], peer: 'b' }).answer({ ...bench.requests[0], index: 900 });
    expect(bench.disk.size).toBe(0);
    expect(bench.deliver().disk.size).toBe(WINDOW_CHUNKS);
  });

  test('turns from a peer that is silent, lacks the chunk or leaves, and still takes a late answer', () => {
    for (const lose of [
      (bench) => bench.handle(bench.timers[0]),
      (bench) => bench.answer(bench.requests[0], true),
      (bench) => bench.handle({ kind: 'peerDown', peer: 'a' }),
    ]) {
      expect(lose(pair()).requests.at(-1)).toMatchObject({ peer: 'b', index: 0 });
    }
    const late = pair().expire();
    expect(late.answer(late.requests[0]).last('apply')).toMatchObject({ index: 0, sender: 'a' });
  });

  test('waits for a peer to come back once there is progress', () => {
    const snapshot = snapshotAt(10);
    const bench = new Bench({ a: [snapshot] }).accepted();
    bench.answer(bench.requests.shift()).applied().handle({ kind: 'peerDown', peer: 'a' }).expire();
    bench.requests = [];
    bench.join('a', snapshot);
    expect(bench.deliver().applied().applied().last('end').outcome).toBe('restored');
  });

  test('gives up a snapshot that stalls, and never starts a half-restored app from genesis', () => {
    const bench = pair();
    bench.answer(bench.requests.shift()).applied();
    for (let count = 0; count < MAX_CHUNK_FAILURES; count++) bench.expire();
    expect(bench.core.progress).toBeUndefined();
    for (let round = 0; round < 5; round++) bench.handle({ kind: 'discoveryEnded' });
    expect(bench.all('end')).toEqual([]);
  });
});

describe("the app's answers to a chunk", () => {
  test('retry offers the same chunk again after a pause', () => {
    const bench = pair().deliver().applied(ChunkResult.retry);
    expect(bench.all('apply')).toHaveLength(1);
    expect(bench.expire().all('apply')).toMatchObject([{ index: 0 }, { index: 0 }]);
    expect(bench.requests).toEqual([]);
  });

  test('refetch gets even an applied chunk anew, from another peer', () => {
    const bench = pair().deliver().applied();
    bench.applied(ChunkResult.accept, { refetchChunks: [0, 77] }).deliver();
    expect(bench.last('apply')).toMatchObject({ index: 0, sender: 'b' });
    expect(bench.applied().last('apply').index).toBe(2);
  });

  test('a rejected sender is dropped with its chunks, and not asked again', () => {
    const bench = pair().deliver();
    bench.applied(ChunkResult.retry, { refetchChunks: [0], rejectSenders: ['a'] });
    expect(bench.all('drop')).toMatchObject([{ peer: 'a' }]);
    bench.join('a', snapshotAt(10));
    expect([...bench.deliver().disk.values()]).toEqual(['b', 'b', 'b']);
  });

  test('retrySnapshot starts over with an offer, but not for ever', () => {
    const bench = pair();
    for (let count = 0; count < MAX_RESTARTS; count++) bench.deliver().applied(ChunkResult.retrySnapshot).offered();
    bench.deliver().applied(ChunkResult.retrySnapshot);
    expect(bench.all('offer')).toHaveLength(1 + MAX_RESTARTS);
    expect([bench.core.progress, bench.disk.size]).toEqual([undefined, 0]);
  });

  test('rejectSnapshot moves on to the next', () => {
    const bench = new Bench({ a: [snapshotAt(10), snapshotAt(20)] }).accepted().deliver();
    expect(bench.applied(ChunkResult.rejectSnapshot).last('verify').height).toBe(10);
    expect(bench.disk.size).toBe(0);
  });
});

test('one honest peer among corrupt ones is enough, in any order of events', () => {
  const property = fc.property(fc.infiniteStream(fc.nat()), (choices) => {
    const snapshot = snapshotAt(10, { chunks: 8 });
    const bench = new Bench({ bad1: [snapshot], bad2: [snapshot], good: [snapshot] }).accepted();
    const taken = [];
    for (let answered = 0; !bench.last('end');) {
      const apply = bench.all('apply')[answered];
      const choice = choices.next().value % (bench.requests.length + (apply ? 1 : 0));
      if (choice < bench.requests.length) bench.answer(bench.requests.splice(choice, 1)[0]);
      else {
        answered++;
        if (apply.sender === 'good') taken.push(apply.index);
        const rejection = { result: ChunkResult.retry, refetchChunks: [apply.index], rejectSenders: [apply.sender] };
        bench.applied(ChunkResult.accept, apply.sender === 'good' ? {} : rejection);
      }
    }
    expect(taken).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
  });
  fc.assert(property, { seed: 3, numRuns: 100 });
});
