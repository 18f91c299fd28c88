import { HASH_BYTES } from '@encke/crypto';
import { BlockId, PartSetHeader } from '@encke/proto';
import { ensureHashOrEmpty } from './invalid.ts';

export const NIL_BLOCK_ID: BlockId = BlockId.create();

export function isNil({ hash, partSetHeader }: BlockId): boolean {
  return hash.length === 0 && partSetHeader.total === 0 && partSetHeader.hash.length === 0;
}

export function isComplete({ hash, partSetHeader }: BlockId): boolean {
  return hash.length === HASH_BYTES && partSetHeader.total > 0 && partSetHeader.hash.length === HASH_BYTES;
}

export function sameParts(a: PartSetHeader, b: PartSetHeader): boolean {
  return a.total === b.total && a.hash.equals(b.hash);
}

export function sameBlockId(a: BlockId, b: BlockId): boolean {
  return a === b || (a.hash.equals(b.hash) && sameParts(a.partSetHeader, b.partSetHeader));
}

/** A Map key. Its order is also the one in which duplicate-vote evidence lists its votes. */
export function blockIdKey({ hash, partSetHeader }: BlockId): string {
  return hash.toString('latin1') + PartSetHeader.encode(partSetHeader).toString('latin1');
}

export function checkBlockId({ hash, partSetHeader }: BlockId): void {
  ensureHashOrEmpty('a block hash', hash);
  ensureHashOrEmpty('a part-set hash', partSetHeader.hash);
}
