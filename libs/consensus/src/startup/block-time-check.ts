import { totalPower } from '@encke/chain';
import type { ValidatorSet } from '@encke/proto';

/** Splitting numbers into groups can take exponential time. A search that runs out counts as having found a split. */
const MAX_SEARCH_STEPS = 1000;

const gcd = (a: bigint, b: bigint): bigint => (b === 0n ? a : gcd(b, a % b));

/**
 * Whether faulty validators with under a third of the power can choose the next block's time, and so halt the chain by
 * making it invalid. That time is the commit's median, rounded down, so they need the power B in a commit of 2B + 1.
 * Such a commit is over two thirds only of a total of 3B + 1: the validators must split into groups of B, B + 1 and B.
 */
export function canBeHalted(set: ValidatorSet): boolean {
  const powers = set.validators.map(({ votingPower }) => votingPower);
  const total = totalPower(set);
  if (total === 1n || total % 3n !== 1n || powers.reduce(gcd, 0n) !== 1n) return false;
  let steps = 0;
  const fits = (index: number, room: bigint[]): boolean => {
    const power = powers[index];
    if (power === undefined || ++steps > MAX_SEARCH_STEPS) return true;
    return room.some((left, group) => left >= power && fits(index + 1, room.with(group, left - power)));
  };
  return fits(0, [total / 3n, total / 3n + 1n, total / 3n]);
}
