// Node hashes, in the layout that the IAVL spec of ICS-23 prescribes.
import { HASH_BYTES, sha256Key } from '@encke/crypto';
import { EMPTY } from '@encke/proto';
import { MAX_KEY_BYTES, toBytes } from './node.ts';

export const EMPTY_ROOT = sha256Key(EMPTY);
/** The spec has room for the version that made a node. A constant keeps heights out of the root. */
const NODE_VERSION = 1;
const MAX_INNER_BYTES = 128;

const scratch = Buffer.alloc(MAX_KEY_BYTES + MAX_INNER_BYTES);
const views = Array.from({ length: 256 }, (_, length) => scratch.subarray(0, length));
const written = (length: number) => views[length] ?? scratch.subarray(0, length);

function putVarint(start: number, value: number): number {
  let at = start;
  let rest = value;
  for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) scratch[at++] = (rest % 0x80) | 0x80;
  scratch[at] = rest;
  return at + 1;
}

function putText(start: number, text: string): number {
  const at = putVarint(start, text.length);
  return at + scratch.write(text, at, 'latin1');
}

/** The three numbers are signed varints, hence doubled. */
const putPrefix = (height: number, size: number) =>
  putVarint(putVarint(putVarint(0, 2 * height), 2 * size), 2 * NODE_VERSION);

/** What a node's hash covers before its key and value, or before its children. */
export function prefixOf(height: number, size: number): Buffer {
  return Buffer.from(written(putPrefix(height, size)));
}

export function hashLeaf(key: string, value: string): string {
  const valueHash = sha256Key(value.length > scratch.length ? toBytes(value) : written(scratch.write(value, 'latin1')));
  return sha256Key(written(putText(putText(putPrefix(0, 1), key), valueHash)));
}

export function hashInner(height: number, size: number, left: string, right: string): string {
  return sha256Key(written(putText(putText(putPrefix(height, size), left), right)));
}

/** The length that stands before each child's hash. */
export const HASH_LENGTH_PREFIX = Buffer.of(HASH_BYTES);
