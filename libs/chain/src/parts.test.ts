import { verifyProof } from '@encke/crypto';
import { expect, test } from 'vitest';
import { checkPart, PART_BYTES, partSetHeaderOf, splitIntoParts } from './index.ts';

test.each([
  [1, 1],
  [PART_BYTES, 1],
  [PART_BYTES + 1, 2],
  [3 * PART_BYTES, 3],
])('%i bytes travel in %i proven parts', (size, total) => {
  const block = Buffer.alloc(size, 'blocks!');
  const { header, parts } = splitIntoParts(block);
  expect(partSetHeaderOf(block)).toEqual({ total, hash: header.hash });
  expect(Buffer.concat(parts.map(({ bytes }) => bytes)).equals(block)).toBe(true);
  parts.forEach(checkPart);
  expect(parts.filter(({ proof, bytes }) => verifyProof(header.hash, proof, bytes))).toHaveLength(total);
});

const [full, last] = splitIntoParts(Buffer.alloc(PART_BYTES + 1)).parts;
const withProof = (change) => ({ ...last, proof: { ...last.proof, ...change } });

test.each([
  ["an index other than its proof's", { ...full, index: 1 }, 'part 1 carries the proof for part 0'],
  ['too few bytes before the last', { ...full, bytes: last.bytes }, 'part 0 has 1 bytes'],
  ['too many bytes', { ...last, bytes: Buffer.alloc(PART_BYTES + 1) }, 'part 1 has 65537 bytes'],
  ['a negative total', withProof({ total: -1 }), 'malformed proof'],
  ['a short aunt', withProof({ aunts: [Buffer.of(1)] }), 'malformed proof'],
  ['101 aunts', withProof({ aunts: Array(101).fill(Buffer.alloc(32)) }), 'malformed proof'],
])('refuses a part with %s', (_name, part, problem) => {
  expect(() => checkPart(part)).toThrow(problem);
});
