const SMALL_RUN = 12;
/** One for each byte, after one for keys that have ended. */
const BUCKETS = 257;

/**
 * Sorts keys that lie end to end in `bytes`: key `n` runs from `starts[n]` to `starts[n + 1]`. Returns their numbers
 * in order, equal keys in the order given, and a 1 at each place where a key repeats the one before it.
 * It is a radix sort, which makes no strings and has no bad case for a sender of transactions to aim at.
 */
export function sortKeys(bytes: Buffer, starts: Int32Array, count: number): { order: Int32Array; repeats: Uint8Array } {
  const order = new Int32Array(count);
  for (let key = 0; key < count; key++) order[key] = key;
  const repeats = new Uint8Array(count);
  const [moved, bucketAt, bucketEnds] = [new Int32Array(count), new Uint16Array(count), new Int32Array(BUCKETS)];
  const runs = [0, count, 0];

  /** How far two keys agree, given that they do up to `depth`, and at most `limit`. */
  function agreement(a: number, b: number, depth: number, limit: number): number {
    const startA = starts[a]!;
    const startB = starts[b]!;
    const end = Math.min(limit, starts[a + 1]! - startA, starts[b + 1]! - startB);
    let at = depth;
    while (at < end && bytes[startA + at] === bytes[startB + at]) at++;
    return at;
  }

  function bucketOf(key: number, depth: number): number {
    const at = starts[key]! + depth;
    return at < starts[key + 1]! ? bytes[at]! + 1 : 0;
  }

  function insertEach(from: number, to: number, depth: number): void {
    for (let next = from + 1; next < to; next++) {
      const key = order[next]!;
      let place = next;
      let difference = 1;
      for (; place > from; place--) {
        const before = order[place - 1]!;
        const at = agreement(before, key, depth, bytes.length);
        difference = bucketOf(before, at) - bucketOf(key, at);
        if (difference <= 0) break;
        order[place] = before;
        repeats[place] = repeats[place - 1]!;
      }
      order[place] = key;
      repeats[place] = difference === 0 ? 1 : 0;
    }
  }

  function split(from: number, to: number, known: number): void {
    let depth = bytes.length;
    for (let at = from + 1; at < to && depth > known; at++) depth = agreement(order[from]!, order[at]!, known, depth);
    bucketEnds.fill(0);
    for (let at = from; at < to; at++) bucketEnds[(bucketAt[at] = bucketOf(order[at]!, depth))]!++;
    repeats.fill(1, from + 1, from + bucketEnds[0]!);
    for (let bucket = 0, start = from; bucket < BUCKETS; bucket++) {
      const size = bucketEnds[bucket]!;
      if (bucket > 0 && size > 1) runs.push(start, start + size, depth + 1);
      bucketEnds[bucket] = start;
      start += size;
    }
    for (let at = from; at < to; at++) moved[bucketEnds[bucketAt[at]!]!++] = order[at]!;
    for (let at = from; at < to; at++) order[at] = moved[at]!;
  }

  while (runs.length > 0) {
    const depth = runs.pop()!;
    const to = runs.pop()!;
    const from = runs.pop()!;
    if (to - from <= SMALL_RUN) insertEach(from, to, depth);
    else split(from, to, depth);
  }
  return { order, repeats };
}
