// ICS-23 for the two trees of the Cosmos SDK. Each node is matched against its tree's exact layout, because a check
// of lengths alone lets a prover hide one node inside another.
import { ensure } from '@encke/chain';
import { HASH_BYTES, sha256 } from '@encke/crypto';
import { BytesValue, ics23 } from '@encke/proto';

const { HashOp, LengthOp } = ics23;

/** Patterns over bytes in hex. */
export interface TreeLayout {
  leaf: RegExp;
  /** What comes before and after a child's hash, with a colon between. */
  leftChild: RegExp;
  rightChild: RegExp;
}

const HASH = `.{${2 * HASH_BYTES}}`;
const VARINT = '(?:[89a-f].){0,9}[0-7].';
/** A height other than zero, a size and a version. */
const IAVL_INNER = `(?!00)(?:${VARINT}){3}`;
const MAX_DEPTH = 128;
const MAX_AFFIX_BYTES = 64;

export const IAVL: TreeLayout = {
  leaf: new RegExp(`^0002${VARINT}$`),
  leftChild: new RegExp(`^${IAVL_INNER}20:20${HASH}$`),
  rightChild: new RegExp(`^${IAVL_INNER}20${HASH}20:$`),
};

export const SIMPLE: TreeLayout = {
  leaf: /^00$/,
  leftChild: new RegExp(`^01:${HASH}$`),
  rightChild: new RegExp(`^01${HASH}:$`),
};

/** A key, which is not empty, and its value's hash, each behind its length. */
export function keyValueLeaf(key: Buffer, value: Buffer): Buffer {
  // That is how protobuf encodes a bytes field, after its one-byte tag.
  return Buffer.concat([key, sha256(value)].map((bytes) => BytesValue.encode({ value: bytes }).subarray(1)));
}

interface ProofPath {
  root: Buffer;
  /** `l` or `r` for each turn from the root down. */
  directions: string;
}

function pathToRoot(layout: TreeLayout, { key, value, leaf, path }: ics23.ExistenceProof): ProofPath {
  ensure(key.length > 0, 'a proof has an empty key');
  ensure(
    leaf?.hash === HashOp.sha256 &&
      leaf.prehashKey === HashOp.none &&
      leaf.prehashValue === HashOp.sha256 &&
      leaf.length === LengthOp.varProto &&
      layout.leaf.test(leaf.prefix.toString('hex')),
    "a proof's leaf is not of its tree's kind",
  );
  ensure(path.length <= MAX_DEPTH, `a proof is ${path.length} levels deep`);
  let root = sha256(Buffer.concat([leaf.prefix, keyValueLeaf(key, value)]));
  let directions = '';
  for (const { hash, prefix, suffix } of path) {
    ensure(hash === HashOp.sha256 && prefix.length + suffix.length <= MAX_AFFIX_BYTES, 'a proof has a malformed node');
    const around = `${prefix.toString('hex')}:${suffix.toString('hex')}`;
    const isLeft = layout.leftChild.test(around);
    ensure(isLeft || layout.rightChild.test(around), 'a proof has a malformed node');
    directions = (isLeft ? 'l' : 'r') + directions;
    root = sha256(Buffer.concat([prefix, root, suffix]));
  }
  return { root, directions };
}

/** Whether no leaf lies between two paths. A missing one stands for the edge of the tree. */
function areAdjacent(left: string | undefined, right: string | undefined): boolean {
  if (left === undefined) return /^l*$/.test(right!);
  if (right === undefined) return /^r*$/.test(left);
  let shared = 0;
  while (shared < left.length && left[shared] === right[shared]) shared++;
  return /^lr*$/.test(left.slice(shared)) && /^rl*$/.test(right.slice(shared));
}

function rootOfAbsence(layout: TreeLayout, { left, right }: ics23.NonExistenceProof, key: Buffer): Buffer {
  ensure(!left || left.key.compare(key) < 0, 'the left neighbour in a proof is not below the key');
  ensure(!right || right.key.compare(key) > 0, 'the right neighbour in a proof is not above the key');
  const [below, above] = [left && pathToRoot(layout, left), right && pathToRoot(layout, right)];
  const root = below?.root ?? above?.root;
  ensure(root, 'a proof of absence has no neighbour');
  ensure(!above || above.root.equals(root), 'the neighbours in a proof are of two trees');
  ensure(areAdjacent(below?.directions, above?.directions), 'the neighbours in a proof leave room for the key');
  return root;
}

/** The root of a tree in which `key` has `value`. An empty value also stands for an absent key, as it does in ABCI. */
export function rootOfIcs23(layout: TreeLayout, bytes: Buffer, key: Buffer, value: Buffer): Buffer {
  const proof = ics23.CommitmentProof.decode(bytes);
  if (proof.kind === 'nonexist') {
    ensure(value.length === 0, 'a value comes with a proof of its absence');
    return rootOfAbsence(layout, proof.value, key);
  }
  ensure(proof.value.key.equals(key) && proof.value.value.equals(value), 'the proof is of another key or value');
  return pathToRoot(layout, proof.value).root;
}
