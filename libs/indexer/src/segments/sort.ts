/** A run of up to this many keys is sorted by insertion. */
const SMALL_RUN = 12;
/** Bucket 0 is for keys that have ended, and the others are for the values of the next byte. */
const BUCKETS = 257;

export interface SortedKeys {
  /** The keys' numbers in sorted order. Equal keys keep the order in which they were given. */
  readonly order: Int32Array;
  /** A 1 at each place of `order` where a key equals the one before it. */
  readonly repeats: Uint8Array;
}

/** A radix sort makes no strings, and has no bad case that a sender of transactions could provoke. */
class RadixSort implements SortedKeys {
  readonly order: Int32Array;
  readonly repeats: Uint8Array;
  private readonly moved: Int32Array;
  private readonly bucketAt: Uint16Array;
  private readonly bucketEnds = new Int32Array(BUCKETS);
  /** The parts of `order` that are left to sort. The keys of a run agree in their first `depth` bytes. */
  private readonly runs: { from: number; to: number; depth: number }[];

  constructor(
    private readonly bytes: Buffer,
    private readonly starts: Int32Array,
    count: number,
  ) {
    this.order = new Int32Array(count).map((_, key) => key);
    this.repeats = new Uint8Array(count);
    this.moved = new Int32Array(count);
    this.bucketAt = new Uint16Array(count);
    this.runs = [{ from: 0, to: count, depth: 0 }];
  }

  sort(): SortedKeys {
    for (let run = this.runs.pop(); run; run = this.runs.pop()) {
      const { from, to, depth } = run;
      if (to - from <= SMALL_RUN) this.insertEach(from, to, depth);
      else this.split(from, to, depth);
    }
    return this;
  }

  /** The length of two keys' common prefix, up to `limit`. It is known to be at least `depth`. */
  private commonPrefix(a: number, b: number, depth: number, limit: number): number {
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
        const at = this.commonPrefix(before, key, depth, this.bytes.length);
        difference = this.bucketOf(before, at) - this.bucketOf(key, at);
        if (difference <= 0) break;
        order[place] = before;
        repeats[place] = repeats[place - 1]!;
      }
      order[place] = key;
      repeats[place] = difference === 0 ? 1 : 0;
    }
  }

  /** Splits a run into buckets, by the first byte in which its keys differ. */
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
      depth = this.commonPrefix(order[from]!, order[at]!, known, depth);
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
      if (bucket > 0 && size > 1) this.runs.push({ from: start, to: start + size, depth: depth + 1 });
      bucketEnds[bucket] = start;
      start += size;
    }
  }

  private distribute(from: number, to: number): void {
    const { order, moved, bucketAt, bucketEnds } = this;
    for (let at = from; at < to; at++) moved[bucketEnds[bucketAt[at]!]!++] = order[at]!;
  }
}

/** Sorts keys that lie end to end in `bytes`: key `n` runs from `starts[n]` to `starts[n + 1]`. */
export function sortKeys(bytes: Buffer, starts: Int32Array, count: number): SortedKeys {
  return new RadixSort(bytes, starts, count).sort();
}
