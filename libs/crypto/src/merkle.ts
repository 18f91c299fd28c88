// The Merkle tree of RFC 6962. Inside this file a hash is a latin1 string, which spares a Buffer for each node.
import { EMPTY, type Proof } from '@encke/proto';
import { HASH_BYTES, sha256Key } from './hash.ts';

const LEAF_PREFIX = 0;
const INNER_PREFIX = 1;
const leafInput = Buffer.alloc(1 + 64 * 1024, LEAF_PREFIX);
const hashLeafInput = leafInput.subarray(0, 1 + HASH_BYTES);
const innerInput = Buffer.alloc(1 + 2 * HASH_BYTES, INNER_PREFIX);

const toBytes = (hash: string) => Buffer.from(hash, 'latin1');

function hashLeaf(leaf: Uint8Array): string {
  if (leaf.length >= leafInput.length) return sha256Key(Buffer.concat([Buffer.of(LEAF_PREFIX), leaf]));
  leafInput.set(leaf, 1);
  return sha256Key(leafInput.subarray(0, 1 + leaf.length));
}

function hashInner(left: string, right: string): string {
  innerInput.write(left + right, 1, 'latin1');
  return sha256Key(innerInput);
}

/** Pairs up a level's nodes. An odd one out moves up unchanged, which gives RFC 6962's split at a power of two. */
function levelAbove(level: string[]): string[] {
  const above: string[] = [];
  for (let i = 0; i < level.length; i += 2) {
    above.push(i + 1 < level.length ? hashInner(level[i]!, level[i + 1]!) : level[i]!);
  }
  return above;
}

/** Keeps only the roots of the full subtrees so far, because a block of tiny transactions has millions of leaves. */
function rootOver(count: number, leafHashAt: (index: number) => string): Buffer {
  const roots: string[] = [];
  for (let index = 0; index < count; index++) {
    let hash = leafHashAt(index);
    for (let rest = index; rest % 2 === 1; rest >>>= 1) hash = hashInner(roots.pop()!, hash);
    roots.push(hash);
  }
  return toBytes(count === 0 ? sha256Key(EMPTY) : roots.reduceRight((right, left) => hashInner(left, right)));
}

export function merkleRoot(leaves: readonly Uint8Array[]): Buffer {
  return rootOver(leaves.length, (index) => hashLeaf(leaves[index]!));
}

/** The root over leaves that are themselves hashes, given end to end. */
export function merkleRootOfHashes(hashes: Buffer): Buffer {
  return rootOver(hashes.length / HASH_BYTES, (index) => {
    for (let i = 0; i < HASH_BYTES; i++) hashLeafInput[1 + i] = hashes[index * HASH_BYTES + i]!;
    return sha256Key(hashLeafInput);
  });
}

export interface MerkleTree {
  root: Buffer;
  proof(this: void, index: number): Proof;
}

export function merkleTree(leaves: readonly Uint8Array[]): MerkleTree {
  const leafHashes = leaves.map(hashLeaf);
  const levels: string[][] = [];
  let top = leafHashes;
  for (; top.length > 1; top = levelAbove(top)) levels.push(top);
  return {
    root: toBytes(top[0] ?? sha256Key(EMPTY)),
    proof(index) {
      const leafHash = leafHashes[index];
      if (leafHash === undefined) throw new RangeError(`a tree of ${leafHashes.length} leaves has no leaf ${index}`);
      const aunts = levels.flatMap((level, depth) => level[(index >> depth) ^ 1] ?? []).map(toBytes);
      return { total: leafHashes.length, index, leafHash: toBytes(leafHash), aunts };
    },
  };
}

/** The root that the proof leads to from this leaf, or undefined if it is malformed or is for another leaf. */
export function rootOfProof({ total, index, leafHash, aunts }: Proof, leaf: Uint8Array): Buffer | undefined {
  let hash = hashLeaf(leaf);
  if (index < 0 || index >= total || hash !== leafHash.toString('latin1')) return undefined;
  let used = 0;
  for (let at = index, width = total; width > 1; at = Math.floor(at / 2), width = Math.ceil(width / 2)) {
    const isRight = at % 2 === 1;
    if (!isRight && at === width - 1) continue;
    const aunt = aunts[used++]?.toString('latin1');
    if (aunt?.length !== HASH_BYTES) return undefined;
    hash = isRight ? hashInner(aunt, hash) : hashInner(hash, aunt);
  }
  return used === aunts.length ? toBytes(hash) : undefined;
}

export function verifyProof(root: Buffer, proof: Proof, leaf: Uint8Array): boolean {
  return rootOfProof(proof, leaf)?.equals(root) ?? false;
}
