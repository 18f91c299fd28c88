import fc from 'fast-check';
import { expect, test } from 'vitest';
import { jsonPieces, jsonPiecesAfter, PIECE_SIZE } from './json-pieces.ts';

test('the pieces are short, and join to what JSON.stringify gives', () => {
  const long = fc.tuple(fc.constantFrom('', 'a'), fc.constantFrom('x', '"', '€', '😀', '\ud800'));
  const property = fc.property(fc.jsonValue(), long, (small, [shift, sign]) => {
    const text = shift + sign.repeat(3 * PIECE_SIZE);
    const value = { gone: undefined, small, [text]: [undefined, small, { text }], many: Array(9000).fill({ a: 'b' }) };
    const pieces = [...jsonPieces(value)];
    expect(pieces.join('') === JSON.stringify(value)).toBe(true);
    expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThan(8 * PIECE_SIZE);
    expect(jsonPiecesAfter(value, 3).next().value === pieces[3]).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 12 });
});
