import { hash } from 'node:crypto';

/** A PRNG (Marsaglia's xorshift) that is seeded with a text, such as the run's seed, the target and the case number. */
export class FuzzRandom {
  private state: number;

  constructor(name: string) {
    this.state = hash('sha256', name, 'buffer').readInt32LE() || 1;
  }

  /** From zero up to, and without, `end`. */
  below(end: number): number {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return Math.floor(((this.state >>> 0) / 2 ** 32) * end);
  }

  oneIn(count: number): boolean {
    return this.below(count) === 0;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)]!;
  }
}
