// The keys of the index. Each leads to a list of documents, which are transactions or blocks. There are two kinds:
//
//   a hash        KeySpace.hash, the first bytes of the transaction's hash
//   an attribute  KeySpace.tx or KeySpace.block, the tag's length in two bytes, the tag, the value
//
// A long value is replaced by the digits that it starts with, a byte that UTF-8 never has, and a digest. So no key
// is long, equality and most comparisons of numbers need only the key, and the index holds no second copy of the data.
import { sha256Key } from '@encke/crypto';
import { ByteWriter } from './bytes.ts';

export const KeySpace = { hash: 0, tx: 1, block: 2 } as const;
export type EventSpace = typeof KeySpace.tx | typeof KeySpace.block;

/** A prefix is enough, because a look-up hashes each transaction that it finds and compares the whole hash. */
const HASH_PREFIX_BYTES = 6;
/** No query is this long, so a longer tag needs no key. */
export const MAX_TAG_BYTES = 1024;
const MAX_SHORT_VALUE_BYTES = 48;
const MAX_HEAD_BYTES = 96;
const LONG_MARK = 0xff;
/** A match of digests is not checked against the value, so a digest is long enough that nobody can forge one. */
const DIGEST_BYTES = 12;
export const MAX_KEY_BYTES = 3 + MAX_TAG_BYTES + MAX_HEAD_BYTES + 1 + DIGEST_BYTES;

export const DOT = 0x2e;
const isOfNumber = (byte: number) => (byte >= 0x30 && byte <= 0x39) || byte === DOT;

/** `hash` holds a byte in each character. */
export function writeHashKey(key: ByteWriter, hash: string): void {
  key.byte(KeySpace.hash);
  key.latin1(hash, HASH_PREFIX_BYTES);
}

export function writeTagHeader(key: ByteWriter, space: EventSpace, tagBytes: number): void {
  key.byte(space);
  key.byte(tagBytes >> 8);
  key.byte(tagBytes & 0xff);
}

export function writeValue(key: ByteWriter, source: Buffer, start: number, end: number): void {
  if (end - start <= MAX_SHORT_VALUE_BYTES) return key.bytes(source, start, end);
  const headLimit = Math.min(end, start + MAX_HEAD_BYTES);
  let headEnd = start;
  while (headEnd < headLimit && isOfNumber(source[headEnd]!)) headEnd++;
  key.bytes(source, start, headEnd);
  key.byte(LONG_MARK);
  key.latin1(sha256Key(new Uint8Array(source.buffer, source.byteOffset + start, end - start)), DIGEST_BYTES);
}

export function hashKey(hash: Buffer): Buffer {
  const key = new ByteWriter();
  writeHashKey(key, hash.toString('latin1'));
  return key.view();
}

export function attributeKey(space: EventSpace, tag: string, value = ''): Buffer {
  const [key, tagBytes, valueBytes] = [new ByteWriter(), Buffer.from(tag), Buffer.from(value)];
  writeTagHeader(key, space, tagBytes.length);
  key.bytes(tagBytes, 0, tagBytes.length);
  writeValue(key, valueBytes, 0, valueBytes.length);
  return key.view();
}

export type KeyRange = [from: Buffer, below: Buffer];

const ABOVE_ANY_VALUE = Buffer.alloc(DIGEST_BYTES + 2, LONG_MARK);
const extend = (key: Buffer, text: string) => Buffer.concat([key, Buffer.from(text)]);

/** The range of all keys that start with `prefix`. */
export function keysFrom(prefix: Buffer): KeyRange {
  return [prefix, Buffer.concat([prefix, ABOVE_ANY_VALUE])];
}

/**
 * The ranges of a tag's keys that can hold a number with this whole part: the values that start with 0, and those that
 * start with these digits and have no further digit after them.
 */
export function keysOfNumber(tagKey: Buffer, whole: string): KeyRange[] {
  const zeros = keysFrom(extend(tagKey, '0'));
  if (whole === '') return [zeros];
  if (whole.length >= MAX_HEAD_BYTES) return [keysFrom(tagKey)];
  const [digits, end] = keysFrom(extend(tagKey, whole));
  return [zeros, [digits, extend(digits, '0')], [extend(digits, ':'), end]];
}

/** How much of its value a key holds: all of it, enough to read the number that it starts with, or too little. */
export function readValue(key: Buffer, start: number, end: number): { text: string; holds: 'all' | 'number' | 'less' } {
  const mark = end - DIGEST_BYTES - 1;
  if (mark < start || key[mark] !== LONG_MARK) return { text: key.toString('utf8', start, end), holds: 'all' };
  return { text: key.toString('latin1', start, mark), holds: mark - start < MAX_HEAD_BYTES ? 'number' : 'less' };
}

export function compareKeys(a: Buffer, aLength: number, b: Buffer, bLength: number): number {
  const shorter = Math.min(aLength, bLength);
  for (let at = 0; at < shorter; at++) if (a[at] !== b[at]) return a[at]! - b[at]!;
  return aLength - bLength;
}
