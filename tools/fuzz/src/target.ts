import { isBadData } from '@encke/chain';
import type { FuzzRandom } from './random.ts';

export const MAX_INPUT_BYTES = 1024 * 1024;

/** `donor` is another valid input, from which pieces may be taken. */
export type Mutator = (input: Buffer, random: FuzzRandom, donor: Buffer) => Buffer;

/** `refused` means that the parser gave its own clear error. Anything that a target throws is a crash. */
export type ParseOutcome = 'taken' | 'refused';

export interface FuzzTarget {
  /** Valid inputs, each of which must be taken. */
  seeds: Buffer[];
  mutate: Mutator;
  run(input: Buffer): ParseOutcome | Promise<ParseOutcome>;
  /** The memory that a byte of input may cost, where valid input needs more than the usual. */
  bytesPerByte?: number;
}

/** Sets a target up. It may write in `directory`. */
export type OpenFuzzTarget = (directory: string) => FuzzTarget | Promise<FuzzTarget>;

export function outcomeOf(parse: () => unknown, isClear: (error: unknown) => boolean = isBadData): ParseOutcome {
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
