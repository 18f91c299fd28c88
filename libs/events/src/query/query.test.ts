import { Invalid } from '@encke/chain';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compareNumbers, matches, parseQuery, readNumber } from '../index.ts';

const tags = new Map([
  ['a.n', ['5', '12']],
  ['a.coin', ['008.0450stake']],
  ['a.debt', ['-3']],
  ['a.at', ['2024-02-29T12:30:00.000000001Z']],
  ['é.ORDER', ['(x) OR y']],
]);

test.each([
  ['a.n=5 AND a.n=12', true],
  ['a.n=5 OR a.n=6 AND a.n=7', true],
  ['(a.n=5 OR a.n=6) AND a.n=7', false],
  ['((a.n=6)OR(a.n=12))', true],
  ['a.coin=8.045', true],
  ['a.coin<8.04500000000000000000000000000000000000000001', true],
  ['a.debt<1 OR a.debt>=1', false],
  ['a.at>TIME 2024-02-29T12:30:00Z', true],
  ['a.at=TIME 2024-02-29T12:30:00.000000001Z', true],
  ['a.at>DATE 2024-01-01', false],
  ["é.ORDER='(x) OR y'", true],
  ['a EXISTS', true],
])('%s is %s', (query, verdict) => expect(matches(parseQuery(query), tags)).toBe(verdict));

test('a junction takes in those of its own kind', () => {
  expect(parseQuery('a.a=1 AND (a.b=2 AND a.c=3)')).toEqual(parseQuery('(a.a = 1.0 AND a.b = 02) AND a.c = 3'));
});

test.each([
  ['(a.n=5', 'needs AND, OR or ) at offset 6'],
  ['a.n=5)', 'needs AND, OR or the end at offset 5'],
  ['a.n=5 ORa.n=6', 'needs AND, OR or the end at offset 6'],
  ['()', 'needs a tag at offset 1'],
  ['a.d=DATE 2023-02-29', 'needs a date'],
  [`${'('.repeat(9)}a.n=5${')'.repeat(9)}`, 'more than 8 deep'],
  [`a.s='${'é'.repeat(254)}'`, 'longer than 512 bytes'],
])('refuses %s', (query, problem) => expect(() => parseQuery(query)).toThrow(problem));

test('numbers compare exactly at any size', () => {
  const amount = fc.bigInt(0n, 10n ** 60n);
  const decimal = (units) =>
    readNumber(
      String(units)
        .padStart(31, '0')
        .replace(/\d{30}$/, '.$&'),
    );
  const property = fc.property(amount, fc.oneof(amount, fc.bigInt(0n, 2n)), (a, more) => {
    expect(Math.sign(compareNumbers(decimal(a + more), decimal(a)))).toBe(more === 0n ? 0 : 1);
  });
  fc.assert(property, { seed: 1 });
});

test('any run of tokens is a query or is Invalid', () => {
  const token = fc.constantFrom(...`a.n = < >= 5 5. 'x' ' ( ) AND OR EXISTS CONTAINS DATE TIME 2024-02-29`.split(' '));
  const property = fc.property(fc.array(fc.oneof(token, fc.constant(' '), fc.string())), (tokens) => {
    try {
      matches(parseQuery(tokens.join('')), tags);
    } catch (error) {
      expect(error).toBeInstanceOf(Invalid);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
