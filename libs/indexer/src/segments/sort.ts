import { EMPTY } from '@encke/proto';

const SMALL_RUN = 12;
/** One for each byte, after one for keys that have ended. */
const BUCKETS = 257;

/**
 * A radix sort, which makes no strings and has no bad case for a sender of transactions to aim at.
 * Keep one for many sorts: V8 drops the code that it optimized for a class once no instance is left.
 */
export class KeySorter {
  /** The keys' numbers in order, equal keys in the order given. It may be longer than their count. */
  order = new Int32Array(0);
  /** A 1 at each place of `order` where a key repeats the one before it. */
  repeats = new Uint8Array(0);
  private bytes = EMPTY;
  private starts: Int32Array = new Int32Array(0);
  private moved = new Int32Array(0);
  private bucketAt = new Uint16Array(0);
  private readonly bucketEnds = new Int32Array(BUCKETS);
  /** Of each run that is left to sort: its start, its end, and how far its keys are known to agree. */
  private readonly runs: number[] = [];

  /** Sorts keys that lie end to end in `bytes`: key `n` runs from `starts[n]` to `starts[n + 1]`. */
  sort(bytes: Buffer, starts: Int32Array, count: number): void {
    this.bytes = bytes;
    this.starts = starts;
    this.prepare(count);
    const { runs } = this;
    for (runs.push(0, count, 0); runs.length > 0;) {
      const depth = runs.pop()!;
      const to = runs.pop()!;
      const from = runs.pop()!;
      if (to - from <= SMALL_RUN) this.insertEach(from, to, depth);
      else this.split(from, to, depth);
    }
  }

  private prepare(count: number): void {
    if (this.order.length < count) {
      const room = this.starts.length;
      [this.order, this.moved] = [new Int32Array(room), new Int32Array(room)];
      [this.repeats, this.bucketAt] = [new Uint8Array(room), new Uint16Array(room)];
    }
    this.repeats.fill(0, 0, count);
    for (let key = 0; key < count; key++) this.order[key] = key;
  }

  /** How far two keys agree, given that they do up to `depth`, and at most `limit`. */
  private agreement(a: number, b: number, depth: number, limit: number): number {
    const { bytes, starts } = this;
    const startA = starts[a]!;
    const startB = starts[b]!;
    const end = Math.min(limit, starts[a + 1]! - startA, starts[b + 1]! - startB);
    let at = depth;
    while (at < end && bytes[startA + at] === bytes[startB + at]) at++;
    return at;
  }

  private bucketOf(key: number, depth: number): number {
    const at = this.starts[key]! + depth;
    return at < this.starts[key + 1]! ? this.bytes[at]! + 1 : 0;
  }

  private insertEach(from: number, to: number, depth: number): void {
    const { order, repeats } = this;
    for (let next = from + 1; next < to; next++) {
      const key = order[next]!;
      let place = next;
      let difference = 1;
      for (; place > from; place--) {
        const before = order[place - 1]!;
        const at = this.agreement(before, key, depth, this.bytes.length);
        difference = this.bucketOf(before, at) - this.bucketOf(key, at);
        if (difference <= 0) break;
        order[place] = before;
        repeats[place] = repeats[place - 1]!;
      }
      order[place] = key;
      repeats[place] = difference === 0 ? 1 : 0;
    }
  }

  /** Each loop has a method of its own, or else V8 compiles the whole anew as a long run enters each. */
  private split(from: number, to: number, known: number): void {
    const depth = this.sharedBytes(from, to, known);
    this.countBuckets(from, to, depth);
    this.repeats.fill(1, from + 1, from + this.bucketEnds[0]!);
    this.placeBuckets(from, depth);
    this.distribute(from, to);
    this.order.set(this.moved.subarray(from, to), from);
  }

  private sharedBytes(from: number, to: number, known: number): number {
    const { order } = this;
    let depth = this.bytes.length;
    for (let at = from + 1; at < to && depth > known; at++)
      depth = this.agreement(order[from]!, order[at]!, known, depth);
    return depth;
  }

  private countBuckets(from: number, to: number, depth: number): void {
    const { order, bucketAt, bucketEnds } = this;
    bucketEnds.fill(0);
    for (let at = from; at < to; at++) bucketEnds[(bucketAt[at] = this.bucketOf(order[at]!, depth))]!++;
  }

  /** Turns the buckets' sizes into their starts, and makes a run of each that needs sorting. */
  private placeBuckets(from: number, depth: number): void {
    const { bucketEnds } = this;
    for (let bucket = 0, start = from; bucket < BUCKETS; bucket++) {
      const size = bucketEnds[bucket]!;
      if (bucket > 0 && size > 1) this.runs.push(start, start + size, depth + 1);
      bucketEnds[bucket] = start;
      start += size;
    }
  }

  private distribute(from: number, to: number): void {
    const { order, moved, bucketAt, bucketEnds } = this;
    for (let at = from; at < to; at++) moved[bucketEnds[bucketAt[at]!]!++] = order[at]!;
  }
}
