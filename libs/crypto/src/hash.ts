import { hash } from 'node:crypto';

export const HASH_BYTES = 32;

/** SHA-256 as a string of 32 latin1 characters: several times cheaper than a Buffer, and usable as a Map key. */
export function sha256Key(data: Uint8Array): string {
  return hash('sha256', data, 'binary');
}

export function sha256(data: Uint8Array): Buffer {
  return Buffer.from(sha256Key(data), 'latin1');
}

/** The SHA-256 of each item, end to end in one buffer. */
export function sha256Each(items: readonly Uint8Array[]): Buffer {
  const hashes = Buffer.allocUnsafe(items.length * HASH_BYTES);
  items.forEach((item, index) => hashes.write(sha256Key(item), index * HASH_BYTES, 'latin1'));
  return hashes;
}
