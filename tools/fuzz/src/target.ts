import { isBadData } from '@encke/chain';
import type { Dice } from './dice.ts';

export const MAX_INPUT_BYTES = 1024 * 1024;

/** `donor` is another valid input, from which pieces may be taken. */
export type Mutator = (input: Buffer, dice: Dice, donor: Buffer) => Buffer;

/** `refused` stands for the parser's own clear error. Whatever a target throws is a crash. */
export type Outcome = 'taken' | 'refused';

export interface Target {
  /** Valid inputs, each of which must be taken. */
  seeds: Buffer[];
  mutate: Mutator;
  run(input: Buffer): Outcome | Promise<Outcome>;
  /** The memory that a byte of input may cost, where valid input needs more than the usual. */
  bytesPerByte?: number;
}

/** Sets a target up. It may write in `directory`. */
export type OpenTarget = (directory: string) => Target | Promise<Target>;

export function outcomeOf(parse: () => unknown, isClear: (error: unknown) => boolean = isBadData): Outcome {
  try {
    parse();
    return 'taken';
  } catch (error) {
    if (isClear(error)) return 'refused';
    throw error;
  }
}

/** The input as reads from a socket might cut it. */
export function* chunksOf(input: Buffer): Generator<Buffer> {
  for (let at = 0, size = 1; at < input.length; at += size, size = Math.min(3 * size + 1, 65_536)) {
    yield input.subarray(at, at + size);
  }
}
