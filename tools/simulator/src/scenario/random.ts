/** A seeded PRNG: a counter, mixed by the finalizer of MurmurHash3. */
export class Random {
  private counter: number;

  constructor(seed: number) {
    this.counter = mix(seed);
  }

  /** A separate PRNG, whose draws don't change this one's sequence. */
  fork(): Random {
    return new Random(this.int(0, 2 ** 32 - 1));
  }

  between(low: number, high: number): number {
    this.counter = (this.counter + 0x9e3779b9) | 0;
    return low + ((high - low) * mix(this.counter)) / 2 ** 32;
  }

  /** Both ends are included. */
  int(low: number, high: number): number {
    return Math.floor(this.between(low, high + 1));
  }

  chance(probability: number): boolean {
    return this.between(0, 1) < probability;
  }

  pick<T>(choices: readonly T[]): T {
    if (choices.length === 0) throw new Error('there is nothing to pick from');
    return choices[this.int(0, choices.length - 1)]!;
  }

  shuffled<T>(items: readonly T[]): T[] {
    const ranked = items.map((item) => ({ item, rank: this.between(0, 1) }));
    return ranked.sort((a, b) => a.rank - b.rank).map(({ item }) => item);
  }

  bytes(length: number): Buffer {
    return Buffer.from(Array.from({ length }, () => this.int(0, 255)));
  }
}

export function mix(word: number): number {
  word = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35);
  return (word ^ (word >>> 16)) >>> 0;
}
