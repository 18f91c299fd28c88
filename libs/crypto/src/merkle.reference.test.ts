import fs from 'node:fs';
import { expect, test } from 'vitest';
import { merkleRoot, merkleTree, verifyProof } from './index.ts';

const lines = fs.readFileSync(new URL('../../../../shared/reference/vectors/merkle.jsonl', import.meta.url), 'utf8');
const bytes = (text) => Buffer.from(text, 'base64');

test.each(lines.trim().split('\n').map(JSON.parse))('the tree of $leaves.length leaves', (vector) => {
  const leaves = vector.leaves.map((leaf) => Buffer.from(leaf));
  const { root, proof } = merkleTree(leaves);
  expect([root, merkleRoot(leaves)].map((hash) => hash.toString('hex'))).toEqual([vector.root, vector.root]);
  for (const { total, index, leaf_hash, aunts = [] } of vector.proofs) {
    const theirs = { total, index, leafHash: bytes(leaf_hash), aunts: aunts.map(bytes) };
    expect(proof(index)).toEqual(theirs);
    expect(verifyProof(root, theirs, leaves[index])).toBe(true);
  }
});
