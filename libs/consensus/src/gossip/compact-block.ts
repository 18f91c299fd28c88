// Between Encke nodes a block travels without the transactions that mempools already hold.
import { ensure, framedTxBytes, isBadData, MAX_PARTS, PART_BYTES } from '@encke/chain';
import { HASH_BYTES, sha256Each } from '@encke/crypto';
import { MAX_COMPACT_BLOCK_BYTES } from '@encke/messages';
import { Block, compact, type PartSetHeader } from '@encke/proto';

/** Below this, the hop to the mempool costs more than the bytes that it saves. */
const MIN_BLOCK_BYTES = 8 * 1024;
const SIZE_BYTES = 4;
const TX_TAG = 0x0a;

/** What a compact block and the mempool give of a block. Nothing in it is verified. */
export interface PartialBlock {
  bytes: Buffer;
  /** The parts that touch a transaction which the mempool lacks. */
  missing: Set<number>;
}

function frame(size: number): number[] {
  const bytes = [TX_TAG];
  let rest = size;
  for (; rest >= 0x80; rest >>>= 7) bytes.push((rest & 0x7f) | 0x80);
  bytes.push(rest);
  return bytes;
}

function txsOf(block: Buffer): Buffer[] {
  try {
    return Block.decode(block).data.txs;
  } catch (error) {
    if (isBadData(error)) return [];
    throw error;
  }
}

/** The encoded compact block of a block, unless it saves little or the block is encoded in an unusual way. */
export function encodeCompactBlock(height: number, partSetHeader: PartSetHeader, block: Buffer): Buffer | undefined {
  const txs = block.length < MIN_BLOCK_BYTES ? [] : txsOf(block);
  const [first] = txs;
  if (!first || txs.length * (HASH_BYTES + SIZE_BYTES) > block.length / 2) return undefined;
  const start = first.byteOffset - block.byteOffset - frame(first.length).length;
  const txSizes = Buffer.allocUnsafe(txs.length * SIZE_BYTES);
  let at = start;
  for (const [index, tx] of txs.entries()) {
    for (const byte of frame(tx.length)) if (block[at++] !== byte) return undefined;
    if (tx.byteOffset - block.byteOffset !== at) return undefined;
    at += tx.length;
    txSizes.writeUInt32BE(tx.length, index * SIZE_BYTES);
  }
  const [head, tail] = [block.subarray(0, start), block.subarray(at)];
  const compactBlock = compact.CompactBlock.encode({
    height,
    partSetHeader,
    head,
    txHashes: sha256Each(txs),
    txSizes,
    tail,
  });
  return compactBlock.length <= MAX_COMPACT_BLOCK_BYTES ? compactBlock : undefined;
}

export function blockBytesOf({ head, txSizes, tail }: compact.CompactBlock): number {
  let bytes = head.length + tail.length;
  for (let at = 0; at < txSizes.length; at += SIZE_BYTES) bytes += framedTxBytes(txSizes.readUInt32BE(at));
  return bytes;
}

/** Decodes a peer's compact block and checks that it is consistent. Throws Invalid or DecodeError. */
export function readCompactBlock(message: Buffer): compact.CompactBlock {
  const compactBlock = compact.CompactBlock.decode(message);
  const count = compactBlock.txHashes.length / HASH_BYTES;
  ensure(
    Number.isInteger(count) && compactBlock.txSizes.length === count * SIZE_BYTES,
    "a compact block's hashes and sizes don't pair up",
  );
  const { total } = compactBlock.partSetHeader;
  ensure(
    total <= MAX_PARTS && Math.ceil(blockBytesOf(compactBlock) / PART_BYTES) === total,
    `a compact block doesn't fill its ${total} parts`,
  );
  return compactBlock;
}

/** Puts the transactions that the mempool found, by their place in the compact block, between its head and tail. */
export function fillCompactBlock(
  compactBlock: compact.CompactBlock,
  txs: readonly (Buffer | undefined)[],
): PartialBlock {
  const { head, txSizes, tail } = compactBlock;
  const bytes = Buffer.alloc(blockBytesOf(compactBlock));
  const missing = new Set<number>();
  let at = head.copy(bytes);
  for (let index = 0; index * SIZE_BYTES < txSizes.length; index++) {
    const size = txSizes.readUInt32BE(index * SIZE_BYTES);
    for (const byte of frame(size)) bytes[at++] = byte;
    const tx = txs[index];
    if (tx?.length === size) bytes.set(tx, at);
    else for (let part = Math.floor(at / PART_BYTES); part * PART_BYTES < at + size; part++) missing.add(part);
    at += size;
  }
  tail.copy(bytes, at);
  return { bytes, missing };
}
