import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { merkleRoot, merkleRootOfHashes, merkleTree, sha256, sha256Each, verifyProof } from './index.ts';

const digest = (...parts) => createHash('sha256').update(Buffer.concat(parts)).digest();

/** The recursive definition in RFC 6962. */
function plainRoot(leaves) {
  if (leaves.length < 2) return leaves.length === 0 ? digest() : digest(Buffer.of(0), leaves[0]);
  const split = 2 ** (31 - Math.clz32(leaves.length - 1));
  return digest(Buffer.of(1), plainRoot(leaves.slice(0, split)), plainRoot(leaves.slice(split)));
}

test('roots follow RFC 6962, and every leaf has a proof', () => {
  const leaf = fc.oneof(fc.constant(Buffer.of(1)), fc.uint8Array().map(Buffer.from));
  const holds = fc.property(fc.array(leaf, { maxLength: 70, size: 'max' }), (leaves) => {
    const { root, proof } = merkleTree(leaves);
    expect([root, merkleRoot(leaves)]).toEqual([plainRoot(leaves), plainRoot(leaves)]);
    expect(merkleRootOfHashes(sha256Each(leaves))).toEqual(plainRoot(leaves.map(sha256)));
    expect(leaves.every((each, index) => verifyProof(root, proof(index), each))).toBe(true);
  });
  fc.assert(holds, { seed: 1 });
});

test.each([65_535, 65_536, 65_537])('hashes a leaf of %i bytes', (size) => {
  const leaves = [Buffer.alloc(size, 7), Buffer.of(1)];
  expect(merkleRoot(leaves)).toEqual(plainRoot(leaves));
});

const leaves = [...'abcde'].map((letter) => Buffer.from(letter));
const { root, proof } = merkleTree(leaves);
const { aunts } = proof(2);

test.each([
  ['another index', { index: 3 }],
  ['a negative index', { index: -1 }],
  ['an index past the end', { index: 5 }],
  ['a total of another shape', { total: 4 }],
  ['no total', { total: 0 }],
  ['another leaf hash', { leafHash: root }],
  ['a missing aunt', { aunts: aunts.slice(0, -1) }],
  ['an extra aunt', { aunts: [...aunts, root] }],
  ['a long aunt', { aunts: aunts.with(0, Buffer.concat([aunts[0], Buffer.of(0)])) }],
])('refuses a proof with %s', (_name, change) => {
  expect(verifyProof(root, { ...proof(2), ...change }, leaves[2])).toBe(false);
});

test('no proof verifies against an empty root', () => {
  for (const each of [proof(2), { ...proof(2), aunts: [] }, { ...proof(2), total: 0 }]) {
    expect(verifyProof(Buffer.of(), each, leaves[2])).toBe(false);
  }
});

test('has no proof for a leaf that is not there', () => {
  expect(() => proof(5)).toThrow('a tree of 5 leaves has no leaf 5');
});
