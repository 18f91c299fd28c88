import { HASH_BYTES, merkleRoot, merkleTree } from '@encke/crypto';
import type { Part, PartSetHeader } from '@encke/proto';
import { ensure } from './invalid.ts';
import { MAX_BLOCK_BYTES } from './params.ts';

export const PART_BYTES = 65_536;
export const MAX_PARTS = MAX_BLOCK_BYTES / PART_BYTES + 1;
const MAX_AUNTS = 100;

/** CometBFT accepts a block whose last part is empty. Only the `total` in the block's id shows that it has one. */
function slice(block: Buffer, total = 0): Buffer[] {
  const endsEmpty = block.length === (total - 1) * PART_BYTES;
  const length = endsEmpty ? total : Math.ceil(block.length / PART_BYTES);
  return Array.from({ length }, (_, index) => block.subarray(index * PART_BYTES, (index + 1) * PART_BYTES));
}

export function partSetHeaderOf(block: Buffer, total?: number): PartSetHeader {
  const slices = slice(block, total);
  return { total: slices.length, hash: merkleRoot(slices) };
}

/** Cuts an encoded block into the parts in which it travels. They are views into it. */
export function splitIntoParts(block: Buffer, total?: number): { header: PartSetHeader; parts: Part[] } {
  const slices = slice(block, total);
  const { root, proof } = merkleTree(slices);
  return {
    header: { total: slices.length, hash: root },
    parts: slices.map((bytes, index) => ({ index, bytes, proof: proof(index) })),
  };
}

/** Checks a part's form. Its proof is verified against the set that it is meant for. */
export function checkPart({ index, bytes, proof }: Part): void {
  ensure(index === proof.index, () => `part ${index} carries the proof for part ${proof.index}`);
  const isLast = index >= proof.total - 1;
  ensure(
    isLast ? bytes.length <= PART_BYTES : bytes.length === PART_BYTES,
    () => `part ${index} has ${bytes.length} bytes`,
  );
  const hashes = [proof.leafHash, ...proof.aunts.slice(0, MAX_AUNTS)];
  const wellFormed =
    proof.total >= 0 && proof.aunts.length <= MAX_AUNTS && hashes.every((hash) => hash.length === HASH_BYTES);
  ensure(wellFormed, () => `part ${index} has a malformed proof`);
}
