// A Bloom filter whose bits for one key are all in one word, so that a look-up reads memory once.
import { doubled } from './bytes.ts';

/** With five bits for each key, about one absent key in a hundred then passes. */
const KEYS_PER_WORD = 2;

/** FNV-1a. Whoever crafts a collision gains only a look-up on disk. */
function hashOf(source: Buffer, start: number, end: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ source[at]!, 0x01000193);
  return hash;
}

function bitsOf(hash: number): number {
  const mixed = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b);
  // A shift takes the lowest five bits of its count.
  return (
    (1 << (mixed >>> 27)) | (1 << (mixed >>> 22)) | (1 << (mixed >>> 17)) | (1 << (mixed >>> 12)) | (1 << (mixed >>> 7))
  );
}

const wordOf = (hash: number, words: Int32Array) => (hash >>> 1) % words.length;

/** Tells without a disk read that a segment lacks a key. It has false positives, and no false negatives. */
export class BloomFilter {
  private readonly words: Int32Array;

  constructor(hashes: Int32Array) {
    const words = (this.words = new Int32Array(1 + Math.floor(hashes.length / KEYS_PER_WORD)));
    for (let at = 0; at < hashes.length; at++) words[wordOf(hashes[at]!, words)]! |= bitsOf(hashes[at]!);
  }

  mayHave(key: Buffer): boolean {
    const hash = hashOf(key, 0, key.length);
    const bits = bitsOf(hash);
    return (this.words[wordOf(hash, this.words)]! & bits) === bits;
  }
}

/** Gathers keys until their number, which sets a filter's size, is known. */
export class BloomFilterBuilder {
  private hashes: Int32Array = new Int32Array(16);
  private count = 0;

  add(source: Buffer, start: number, end: number): void {
    if (this.count === this.hashes.length) this.hashes = doubled(this.hashes);
    this.hashes[this.count++] = hashOf(source, start, end);
  }

  build(): BloomFilter {
    return new BloomFilter(this.hashes.subarray(0, this.count));
  }
}
