// A snapshot is the tree's nodes in pre-order, and chunk n has the nodes that start in the nth MiB of that stream. The
// root hash therefore determines every byte of every chunk, so each chunk is verified as it arrives.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { HASH_BYTES } from '@encke/crypto';
import { hashInner, hashLeaf } from './hashes.ts';
import { INNER_RECORD_BYTES, leaf, LEAF_RECORD_BYTES, MAX_KEY_BYTES, NUMBER_BYTES, type TreeNode } from './node.ts';
import type { ChildLoader } from './node-cache.ts';

export const SNAPSHOT_FORMAT = 1;
export const CHUNK_BYTES = 1024 * 1024;
/** A chunk starts with its index. It is thus never empty, which ABCI would take for missing. */
const INDEX_BYTES = 4;
const HASHES_AT = 1 + NUMBER_BYTES;
/** A few milliseconds of work, after which the thread is yielded so that a block need not wait. */
const NODES_PER_TURN = 1024;

export const chunkCount = (snapshotBytes: number): number => Math.max(1, Math.ceil(snapshotBytes / CHUNK_BYTES));

function leafRecord({ key, value, snapshotBytes }: TreeNode): Buffer {
  const record = Buffer.allocUnsafe(snapshotBytes);
  record.writeUInt32BE(value.length, record.writeUInt16BE(key.length, record.writeUInt8(0)));
  record.write(key + value, LEAF_RECORD_BYTES, 'latin1');
  return record;
}

function innerRecord({ height, size }: TreeNode, left: TreeNode, right: TreeNode): Buffer {
  const record = Buffer.allocUnsafe(INNER_RECORD_BYTES);
  record.writeUIntBE(size, record.writeUInt8(height), NUMBER_BYTES);
  record.write(left.hash + right.hash, HASHES_AT, 'latin1');
  return record;
}

/** Makes one chunk, or none if its version is pruned in the meantime. */
export async function writeChunk(
  root: TreeNode | undefined,
  children: ChildLoader,
  index: number,
  isKept: () => boolean,
): Promise<Buffer | undefined> {
  const header = Buffer.alloc(INDEX_BYTES);
  header.writeUInt32BE(index);
  const records: Buffer[] = [header];
  const start = index * CHUNK_BYTES;
  const pending = root ? [root] : [];
  let offset = 0;
  for (let node = pending.pop(); node && offset < start + CHUNK_BYTES; node = pending.pop()) {
    if (node.height === 0 || offset + node.snapshotBytes <= start) {
      if (offset >= start) records.push(leafRecord(node));
      offset += node.snapshotBytes;
    } else {
      const [left, right] = [children.left(node), children.right(node)];
      if (offset >= start) records.push(innerRecord(node, left, right));
      offset += INNER_RECORD_BYTES;
      pending.push(right, left);
    }
    if (records.length % NODES_PER_TURN === 0) {
      await nextTurn();
      if (!isKept()) return undefined;
    }
  }
  return Buffer.concat(records);
}

/** How far a snapshot has been read. */
export interface RestoreProgress {
  index: number;
  offset: number;
  /** The hashes of the subtrees that are still to come, with the next one last. */
  expected: readonly string[];
}

/** A hashed leaf, or the hash of an inner node whose subtrees follow. */
export type ChunkItem = TreeNode | string;

/** The contents of the next chunk, or undefined if it doesn't match the root hash. */
export function readChunk(chunk: Buffer, progress: RestoreProgress) {
  if (chunk.length < INDEX_BYTES || chunk.readUInt32BE() !== progress.index) return undefined;
  const index = progress.index + 1;
  const expected = [...progress.expected];
  const offsetOf = (at: number) => progress.offset + at - INDEX_BYTES;
  const text = (at: number, length: number) => chunk.toString('latin1', at, at + length);
  const items: ChunkItem[] = [];
  let at = INDEX_BYTES;
  while (expected.length > 0 && offsetOf(at) < index * CHUNK_BYTES) {
    const hash = expected.pop()!;
    const height = chunk[at] ?? 0;
    if (at + (height === 0 ? LEAF_RECORD_BYTES : INNER_RECORD_BYTES) > chunk.length) return undefined;
    if (height === 0) {
      const [keyAt, keyBytes] = [at + LEAF_RECORD_BYTES, chunk.readUInt16BE(at + 1)];
      const valueBytes = chunk.readUInt32BE(at + 3);
      at = keyAt + keyBytes + valueBytes;
      if (keyBytes > MAX_KEY_BYTES || at > chunk.length) return undefined;
      const node = leaf(text(keyAt, keyBytes), text(keyAt + keyBytes, valueBytes));
      node.hash = hashLeaf(node.key, node.value);
      if (node.hash !== hash) return undefined;
      items.push(node);
    } else {
      const [left, right] = [text(at + HASHES_AT, HASH_BYTES), text(at + HASHES_AT + HASH_BYTES, HASH_BYTES)];
      if (hashInner(height, chunk.readUIntBE(at + 1, NUMBER_BYTES), left, right) !== hash) return undefined;
      at += INNER_RECORD_BYTES;
      expected.push(right, left);
      items.push(hash);
    }
  }
  return at === chunk.length ? { items, progress: { index, offset: offsetOf(at), expected } } : undefined;
}
