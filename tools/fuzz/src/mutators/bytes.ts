import type { FuzzRandom } from '../random.ts';
import { MAX_INPUT_BYTES, type Mutator } from '../target.ts';

const EDGE_BYTES = [0, 1, 0x7f, 0x80, 0xff];

/** How often to repeat a piece of this size: mostly a few times, and now and then until the input is nearly full. */
export function repeatsOf(random: FuzzRandom, pieceBytes: number): number {
  const most = Math.floor((0.9 * MAX_INPUT_BYTES) / Math.max(1, pieceBytes));
  return Math.min(most, random.oneIn(6) ? most : random.pick([2, 3, 17, 101, 300, 10_001]));
}

export const repeated = (piece: Buffer, count: number): Buffer => Buffer.alloc(piece.length * count, piece);

/** Knows no structure: it flips, cuts, zeroes, repeats and splices. */
export const mutateBytes: Mutator = (input, random, donor) => {
  const start = random.below(input.length);
  const end = start + 1 + random.below(random.pick([1, 4, 64]));
  const piece = input.subarray(start, end);
  if (random.oneIn(10)) return input.subarray(0, start);
  const replacement = random.pick([
    () => piece.map((byte) => byte ^ (1 << random.below(8))),
    () => piece.map(() => random.below(256)),
    () => Buffer.alloc(piece.length, random.pick(EDGE_BYTES)),
    () => Buffer.alloc(0),
    () => donor.subarray(random.below(donor.length)).subarray(0, 1 + random.below(200)),
    () => repeated(piece, random.oneIn(4) ? repeatsOf(random, piece.length) : 2),
  ])();
  return Buffer.concat([input.subarray(0, start), replacement, input.subarray(end)]);
};

/** Changes one piece of a sequence, or drops, repeats, moves or borrows one. */
export function mutatePieces(pieces: Buffer[], random: FuzzRandom, donors: Buffer[], mutate: Mutator): Buffer[] {
  const at = random.below(pieces.length);
  const [piece = Buffer.alloc(0), donor = Buffer.alloc(0)] = [pieces[at], donors[random.below(donors.length)]];
  if (!random.oneIn(4)) return pieces.toSpliced(at, 1, mutate(piece, random, donor));
  return random.pick([
    () => pieces.toSpliced(at, 1),
    () => pieces.toSpliced(at, 0, donor),
    () => pieces.toSpliced(at, 1).toSpliced(random.below(pieces.length), 0, piece),
    () => pieces.toSpliced(at, 0, ...Array<Buffer>(Math.min(300, repeatsOf(random, piece.length))).fill(piece)),
  ])();
}
