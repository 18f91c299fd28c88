// A key says what its documents, which are transactions or blocks, have in common:
//
//   a hash        Space.hash, the first bytes of the transaction's hash
//   an attribute  Space.tx or Space.block, the tag's length in two bytes, the tag, the value
//
// A long value is replaced by the digits that it starts with, a byte that UTF-8 never has, and a digest. So no key
// is long, equality and most comparisons of numbers need only the key, and the index holds no second copy of the data.
import { sha256Key } from '@encke/crypto';
import { ByteWriter } from './bytes.ts';

export const Space = { hash: 0, tx: 1, block: 2 } as const;
export type EventSpace = typeof Space.tx | typeof Space.block;

/** Whoever looks one up checks the transactions that it leads to. */
const HASH_PREFIX_BYTES = 6;
/** No query is this long, so a longer tag needs no key. */
export const MAX_TAG_BYTES = 1024;
const MAX_SHORT_VALUE_BYTES = 48;
const MAX_HEAD_BYTES = 96;
const LONG_MARK = 0xff;
/** Nothing checks a match of these, so they are enough that nobody can forge one for another's value. */
const DIGEST_BYTES = 12;
export const MAX_KEY_BYTES = 3 + MAX_TAG_BYTES + MAX_HEAD_BYTES + 1 + DIGEST_BYTES;

export const DOT = 0x2e;
const isOfNumber = (byte: number) => (byte >= 0x30 && byte <= 0x39) || byte === DOT;

/** `hash` holds a byte in each character. */
export function writeHashKey(key: ByteWriter, hash: string): void {
  key.byte(Space.hash);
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

/** All keys that go on from an attribute's key. */
export function keysFrom(prefix: Buffer): KeyRange {
  return [prefix, Buffer.concat([prefix, ABOVE_ANY_VALUE])];
}

/** The keys of a tag among which are all numbers with this whole part: it before no other digit, or leading zeros. */
export function keysOfNumber(tagKey: Buffer, whole: string): KeyRange[] {
  const zeros = keysFrom(extend(tagKey, '0'));
  if (whole === '') return [zeros];
  if (whole.length >= MAX_HEAD_BYTES) return [keysFrom(tagKey)];
  const [digits, end] = keysFrom(extend(tagKey, whole));
  return [zeros, [digits, extend(digits, '0')], [extend(digits, ':'), end]];
}

/** What a key tells of its value: all of it, enough to read the number that it starts with, or too little. */
export function readValue(key: Buffer, start: number, end: number): { text: string; tells: 'all' | 'number' | 'less' } {
  const mark = end - DIGEST_BYTES - 1;
  if (mark < start || key[mark] !== LONG_MARK) return { text: key.toString('utf8', start, end), tells: 'all' };
  return { text: key.toString('latin1', start, mark), tells: mark - start < MAX_HEAD_BYTES ? 'number' : 'less' };
}

export function compareKeys(a: Buffer, aLength: number, b: Buffer, bLength: number): number {
  const shorter = Math.min(aLength, bLength);
  for (let at = 0; at < shorter; at++) if (a[at] !== b[at]) return a[at]! - b[at]!;
  return aLength - bLength;
}
