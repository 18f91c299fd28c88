import { nextBlockTime } from '@encke/chain';
import { BlockIdFlag } from '@encke/proto';
import { expect, test } from 'vitest';
import { canBeHalted } from './block-time-check.ts';

const setOf = (powers) => ({ validators: powers.map((power) => ({ votingPower: BigInt(power) })) });

/** Tries every way in which validators can be absent, honest or backdating, against the chain's own median. */
function someCommitIsBackdated(powers) {
  const set = setOf(powers);
  const total = powers.reduce((sum, power) => sum + power);
  return Array.from({ length: 3 ** powers.length }).some((_, choice) => {
    const roles = powers.map((_, index) => ['absent', 'honest', 'faulty'][Math.floor(choice / 3 ** index) % 3]);
    const powerOf = (role) => powers.reduce((sum, power, index) => sum + (roles[index] === role ? power : 0), 0);
    if (3 * powerOf('faulty') >= total || 3 * (total - powerOf('absent')) <= 2 * total) return false;
    const signatures = roles.map((role) => ({
      blockIdFlag: role === 'absent' ? BlockIdFlag.absent : BlockIdFlag.commit,
      timestamp: role === 'faulty' ? 1n : 2n,
    }));
    return nextBlockTime({ lastBlockHeight: 1, lastValidators: set }, { signatures }) === 1n;
  });
}

test('a small set is reported exactly if a faulty minority can own the median time of a commit', () => {
  const extend = (sets) => sets.flatMap((powers) => [1, 2, 3, 5, 10].map((power) => [...powers, power]));
  for (let size = 1, sets = extend([[]]); size <= 4; size++, sets = extend(sets)) {
    for (const powers of sets) expect(canBeHalted(setOf(powers)), `${powers}`).toBe(someCommitIsBackdated(powers));
  }
});

test.each([
  ['four of power 1', [1, 1, 1, 1], true],
  ['four of power 10', [10, 10, 10, 10], false],
  ['10,000 of power 1', Array(10_000).fill(1), true],
  ['10,000 of power 10', Array(10_000).fill(10), false],
  ['10,001 of power 1', Array(10_001).fill(1), false],
])('whether validators can be halted: %s', (_, powers, expected) => {
  expect(canBeHalted(setOf(powers))).toBe(expected);
});
