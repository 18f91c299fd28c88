import { EMPTY, ics23, type ProofOp } from '@encke/proto';
import { HASH_LENGTH_PREFIX, prefixOf } from './hashes.ts';
import { toBytes, toText, type TreeNode } from './node.ts';
import { leavesIn, type Tree } from './reads.ts';

const { sha256, none } = ics23.HashOp;
const LEAF: ics23.LeafOp = {
  hash: sha256,
  prehashKey: none,
  prehashValue: sha256,
  length: ics23.LengthOp.varProto,
  prefix: prefixOf(0, 1),
};

function existence({ root, children }: Tree, { key, value }: TreeNode): ics23.ExistenceProof {
  const path: ics23.InnerOp[] = [];
  for (let node = root; node && node.height > 0;) {
    const [left, right] = [children.left(node), children.right(node)];
    const isLeft = key < node.key;
    const sibling = Buffer.concat([HASH_LENGTH_PREFIX, toBytes((isLeft ? right : left).hash)]);
    const prefix = Buffer.concat([prefixOf(node.height, node.size), isLeft ? EMPTY : sibling, HASH_LENGTH_PREFIX]);
    path.unshift({ hash: sha256, prefix, suffix: isLeft ? sibling : EMPTY });
    node = isLeft ? left : right;
  }
  return { key: toBytes(key), value: toBytes(value), leaf: LEAF, path };
}

/** Proves the key's value, or by its neighbours that it has none. ICS-23 has no proof about an empty tree. */
export function prove(tree: Tree, keyBytes: Uint8Array): ProofOp | undefined {
  if (!tree.root) return undefined;
  const text = toText(keyBytes);
  const key = toBytes(text);
  const [next] = leavesIn(tree, text, undefined, false);
  let proof: ics23.CommitmentProof;
  if (next?.key === text) {
    proof = { kind: 'exist', value: existence(tree, next) };
  } else {
    const [previous] = leavesIn(tree, '', text, true);
    const [left, right] = [previous, next].map((neighbour) => neighbour && existence(tree, neighbour));
    proof = { kind: 'nonexist', value: { key, left, right } };
  }
  return { type: 'ics23:iavl', key, data: ics23.CommitmentProof.encode(proof) };
}
