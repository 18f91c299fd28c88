// A node of the AVL tree, whose pairs are all in its leaves. Keys, values and hashes are latin1 strings, which
// compare in byte order and cost a fraction of a Buffer.
import { HASH_BYTES } from '@encke/crypto';

export const MAX_KEY_BYTES = 4096;
/** Keeps a snapshot chunk under the 16 MB that peers accept. */
export const MAX_VALUE_BYTES = 8 * 1024 * 1024;

/** The width of ids and counts, on disk and in snapshots. */
export const NUMBER_BYTES = 6;
export const UNSAVED = 0;

/** What a node takes in a snapshot, besides a leaf's key and value. */
export const LEAF_RECORD_BYTES = 1 + 2 + 4;
export const INNER_RECORD_BYTES = 1 + NUMBER_BYTES + 2 * HASH_BYTES;

/** A node in memory, or the id of one on disk. */
export type ChildRef = TreeNode | number;

export interface TreeNode {
  /** Ids rise in the order of saving and are never used twice. A saved node's contents never change. */
  id: number;
  /** Zero for a leaf. */
  height: number;
  /** The number of leaves under it. */
  size: number;
  /** What its subtree takes in a snapshot. With this, any chunk can be found without reading those before it. */
  snapshotBytes: number;
  /**
   * In an inner node, exactly the lowest key of its right subtree. Hashes and snapshots leave it out, but it decides
   * where new keys go, so with any other dividing key a restored store would grow a different tree.
   */
  key: string;
  value: string;
  /** Empty until it is needed. */
  hash: string;
  left: ChildRef;
  right: ChildRef;
}

export const toText = (bytes: Uint8Array): string =>
  (Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes)).toString('latin1');
export const toBytes = (text: string): Buffer => Buffer.from(text, 'latin1');
const idOf = (child: ChildRef): number => (typeof child === 'number' ? child : child.id);

export function leaf(key: string, value: string): TreeNode {
  const snapshotBytes = LEAF_RECORD_BYTES + key.length + value.length;
  return { id: UNSAVED, height: 0, size: 1, snapshotBytes, key, value, hash: '', left: UNSAVED, right: UNSAVED };
}

export function inner(
  key: string,
  left: ChildRef,
  right: ChildRef,
  height: number,
  size: number,
  snapshotBytes: number,
): TreeNode {
  return { id: UNSAVED, height, size, snapshotBytes, key, value: '', hash: '', left, right };
}

export function join(key: string, left: TreeNode, right: TreeNode): TreeNode {
  return setChildren(inner(key, left, right, 0, 0, 0), left, right);
}

/** Gives an unsaved inner node these children. */
export function setChildren(node: TreeNode, left: TreeNode, right: TreeNode): TreeNode {
  node.left = left;
  node.right = right;
  node.height = 1 + Math.max(left.height, right.height);
  node.size = left.size + right.size;
  node.snapshotBytes = INNER_RECORD_BYTES + left.snapshotBytes + right.snapshotBytes;
  node.hash = '';
  return node;
}

// On disk: the height and the hash, then a leaf's key length, key and value, or an inner node's four numbers and key.
const BODY_AT = 1 + HASH_BYTES;
const LEAF_KEY_AT = BODY_AT + 2;
const INNER_KEY_AT = BODY_AT + 4 * NUMBER_BYTES;

export function encodeNode(node: TreeNode): Buffer {
  const keyAt = node.height === 0 ? LEAF_KEY_AT : INNER_KEY_AT;
  const record = Buffer.allocUnsafe(keyAt + node.key.length + node.value.length);
  record[0] = node.height;
  record.write(node.hash, 1, 'latin1');
  record.write(node.key, keyAt, 'latin1');
  if (node.height === 0) {
    record.writeUInt16BE(node.key.length, BODY_AT);
    record.write(node.value, keyAt + node.key.length, 'latin1');
  } else {
    let at = record.writeUIntBE(node.size, BODY_AT, NUMBER_BYTES);
    at = record.writeUIntBE(node.snapshotBytes, at, NUMBER_BYTES);
    at = record.writeUIntBE(idOf(node.left), at, NUMBER_BYTES);
    record.writeUIntBE(idOf(node.right), at, NUMBER_BYTES);
  }
  return record;
}

export function decodeNode(id: number, record: Buffer): TreeNode {
  const height = record[0]!;
  let node: TreeNode;
  if (height === 0) {
    const valueAt = LEAF_KEY_AT + record.readUInt16BE(BODY_AT);
    node = leaf(record.toString('latin1', LEAF_KEY_AT, valueAt), record.toString('latin1', valueAt, record.length));
  } else {
    const number = (index: number) => record.readUIntBE(BODY_AT + index * NUMBER_BYTES, NUMBER_BYTES);
    const key = record.toString('latin1', INNER_KEY_AT, record.length);
    node = inner(key, number(2), number(3), height, number(0), number(1));
  }
  node.id = id;
  node.hash = record.toString('latin1', 1, BODY_AT);
  return node;
}
