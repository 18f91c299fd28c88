import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import * as chain from './index.ts';
import { incrementPriorities, normalizePriorities } from './priorities.ts';
import { testKey } from './testing.ts';
import { checkValidators, MAX_TOTAL_POWER } from './validators.ts';

const member = (key, power) => ({ pubKey: testKey(key).pubKey, power: BigInt(power) });
const setOf = (...powers) => chain.createValidators(powers.map((power, key) => member(key, power)));
const priorities = (validators) => validators.map((validator) => validator.proposerPriority);

test('thresholds are strict', () => {
  expect([2n, 3n].map((power) => chain.isOverTwoThirds(power, 3n))).toEqual([false, true]);
  expect([1n, 2n].map((power) => chain.isOverOneThird(power, 3n))).toEqual([false, true]);
});

describe('rotation', () => {
  test('gives each validator as many turns as it has power', () => {
    const holds = fc.property(fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1, maxLength: 6 }), (powers) => {
      let set = setOf(...powers);
      const turns = set.validators.map(() => 0n);
      for (let left = chain.totalPower(set); left > 0n; left--, set = chain.rotateProposer(set)) {
        turns[chain.indexOfValidator(set, chain.proposerOf(set).address)]++;
      }
      expect(turns).toEqual(set.validators.map(({ votingPower }) => votingPower));
    });
    fc.assert(holds, { seed: 1 });
  });

  test('breaks ties, in the order and for the proposer, by the lower address', () => {
    const set = setOf(1, 1, 1);
    const addresses = set.validators.map(({ address }) => address);
    expect(addresses).toEqual(addresses.toSorted(Buffer.compare));
    expect([1, 2, 3].map((turns) => chain.rotateProposer(set, turns).proposer.address)).toEqual([
      ...addresses.slice(1),
      addresses[0],
    ]);
  });

  test.each([
    ['scales toward zero', [-7n, 7n], [-1n, 1n]],
    ['rounds the mean down', [-1n, 0n], [0n, 1n]],
  ])('%s', (_name, before, after) => {
    const validators = before.map((proposerPriority) => ({ proposerPriority }));
    normalizePriorities(validators, 2n);
    expect(priorities(validators)).toEqual(after);
  });

  test('saturates at the limit of 64 bits', () => {
    const validators = [{ proposerPriority: 2n ** 63n - 2n, votingPower: 5n }];
    incrementPriorities(validators, 5n);
    expect(priorities(validators)).toEqual([2n ** 63n - 6n]);
  });
});

describe('an update', () => {
  const set = setOf(10, 10);

  test('adds, changes and removes, and leaves the old set alone', () => {
    const updated = chain.updateValidators(set, [member(0, 0), member(1, 5), member(2, 65)]);
    expect(updated.validators.map(({ votingPower }) => votingPower)).toEqual([65n, 5n]);
    // The newcomer starts at -1.125 times 80, which counts the leaver's power, against the other's 10.
    expect(priorities(updated.validators)).toEqual([-50n, 50n]);
    expect(chain.hashValidators(updated)).not.toEqual(chain.hashValidators(set));
    expect(chain.rotateProposer(set)).not.toEqual(set);
    expect(set).toEqual(setOf(10, 10));
  });

  test('may reach the limit on total power with the help of a removal', () => {
    const updated = chain.updateValidators(set, [member(2, MAX_TOTAL_POWER - 10n), member(0, 0)]);
    expect(chain.totalPower(updated)).toBe(MAX_TOTAL_POWER);
  });

  test.each([
    [[member(0, 1), member(0, 0)], 'listed twice'],
    [[member(0, -1)], 'negative power'],
    [[member(2, 0)], 'not in the set'],
    [[member(0, 0), member(1, 0)], 'leave no validator'],
    [[member(2, MAX_TOTAL_POWER - 19n)], 'is over'],
    [[{ pubKey: { kind: 'ed25519', value: Buffer.alloc(33) }, power: 1n }], 'has 33 bytes'],
  ])('is refused in case %#', (updates, problem) => {
    expect(() => chain.updateValidators(set, updates)).toThrow(problem);
  });
});

describe('a set from outside', () => {
  const set = setOf(10);
  const only = (change) => ({ validators: [{ ...set.proposer, ...change }] });

  test('may have a validator without power', () => {
    expect(() => checkValidators({ ...set, ...only({ votingPower: 0n }) })).not.toThrow();
  });

  test.each([
    [{ validators: [] }, 'is empty'],
    [{ proposer: undefined }, 'proposer is not in it'],
    [{ proposer: setOf(1, 2).proposer }, 'proposer is not in it'],
    [only({ pubKey: testKey(1).pubKey }), "a validator's address"],
    [only({ votingPower: -1n }), 'negative power'],
    [only({ votingPower: MAX_TOTAL_POWER + 1n }), 'is over'],
  ])('is refused in case %#', (change, problem) => {
    expect(() => checkValidators({ ...set, ...change })).toThrow(problem);
  });
});
