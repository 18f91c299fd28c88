import { Invalid } from '@encke/chain';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { matches, parseQuery } from '../index.ts';
import { compareNumbers, readNumber } from './compare.ts';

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

test.each([
  'shop::paid.payer',
  '0x1::coin::Deposit<0x1::a::B>.amount',
  '0x1::pool::Swap<0x1::a::A, vector<0x2::b::B<u8>>>.in',
  'Array<5>.n',
  'a.key<T>',
  'wasm-foo._contract_address',
  '/cosmos.bank.v1beta1.MsgSend.ibc/27A6',
  'pay.coins[0].$id',
  'оплата.कीमत💰',
])('%s is a tag', (tag) => {
  for (const rest of ['=5', '<5', '>5', '>=5', '<=5', ' < 5', ' EXISTS', " CONTAINS 'x'", '<DATE 2024-02-29']) {
    const term = { ...parseQuery(`a.b${rest}`), tag };
    expect(parseQuery(`(${tag}${rest} OR ${tag}${rest})`)).toEqual({ kind: 'or', terms: [term, term] });
  }
});

test('a tag in double quotes may hold anything', () => {
  expect(parseQuery(String.raw`"wasm.it's (a=\"b\\\")"=5`)).toMatchObject({ tag: String.raw`wasm.it's (a="b\")` });
});

test.each(['5 AND ', '5.AND ', ' 0.5 OR ', 'DATE 2024-02-29 AND ', 'TIME 2024-02-29T12:30:00Z OR '])(
  'a.n<%sa.m>=3 is two comparisons',
  (middle) => {
    expect(parseQuery(`a.n<${middle}a.m>=3`).terms).toMatchObject([
      { tag: 'a.n', operator: '<' },
      { tag: 'a.m', operator: '>=' },
    ]);
  },
);

test('a junction takes in those of its own kind', () => {
  expect(parseQuery('a.a=1 AND (a.b=2 AND a.c=3)')).toEqual(parseQuery('(a.a = 1.0 AND a.b = 02) AND a.c = 3'));
});

test.each([
  ['(a.n=5', 'needs AND, OR or ) at offset 6'],
  ['a.n=5)', 'needs AND, OR or the end at offset 5'],
  ['a.n=5 ORa.n=6', 'needs AND, OR or the end at offset 6'],
  ['a.n!=5', 'needs =, <, <=, >, >=, CONTAINS or EXISTS at offset 3'],
  ['a<b.n=5', 'needs a number, DATE or TIME at offset 2'],
  ['"a.n=5', 'needs a tag at offset 0'],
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
