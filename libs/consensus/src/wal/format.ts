// The WAL file: a header, then records. Numbers are big-endian.
//
//   header   "ENCKEWAL", format version (4), marker (8)
//   record   marker (8), CRC-32 of all that follows (4), payload length (4), durable length (8), height (8), payload
//
// `payload.ts` has the payload. The marker is random, so no transaction inside a logged block can pose as a
// record. The durable length says how much of the file had been synced when the record was made, which tells a write
// that a crash cut short from damage to what was safely on disk. Filler may follow the last record.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { crc32 } from 'node:zlib';
import type { WalRecord } from '../algorithm/effects.ts';
import { decodePayload, encodePayload } from './payload.ts';

const MAGIC = Buffer.from('ENCKEWAL');
const FORMAT_VERSION = 2;
const MARKER_BYTES = 8;
export const HEADER_BYTES = MAGIC.length + 4 + MARKER_BYTES;
const PREFIX_BYTES = MARKER_BYTES + 24;
const CHECKED_FROM = MARKER_BYTES + 4;
/** A search starts small, or else a file with many damaged records would be read again for each. */
const SearchBytes = { first: 64, most: 1024 * 1024 };

/** Padding after the last record. It is dots, so that a scan can tell it from the zeros that a crash can leave. */
export const FILLER = Buffer.alloc(64 * 1024, '.');

export function newHeader(): Buffer {
  const version = Buffer.alloc(4);
  version.writeUInt32BE(FORMAT_VERSION);
  return Buffer.concat([MAGIC, version, randomBytes(MARKER_BYTES)]);
}

export const hasMagic = (start: Buffer): boolean => start.subarray(0, MAGIC.length).equals(MAGIC);

/** Checks a file's header and returns its marker. */
export function markerOf(file: string, header: Buffer): Buffer {
  if (header.length < HEADER_BYTES || !hasMagic(header)) {
    throw new Error(`${file} is not an Encke WAL, or its header is damaged`);
  }
  const version = header.readUInt32BE(MAGIC.length);
  if (version !== FORMAT_VERSION) {
    throw new Error(`${file} has format version ${version}, and this release reads version ${FORMAT_VERSION}`);
  }
  return header.subarray(HEADER_BYTES - MARKER_BYTES, HEADER_BYTES);
}

export function encodeRecord(marker: Buffer, durableBytes: number, height: number, record: WalRecord): Buffer[] {
  const payload = encodePayload(record);
  const length = payload.reduce((sum, piece) => sum + piece.length, 0);
  const prefix = Buffer.concat([marker], PREFIX_BYTES);
  prefix.writeUInt32BE(length, CHECKED_FROM);
  prefix.writeBigUInt64BE(BigInt(durableBytes), CHECKED_FROM + 4);
  prefix.writeBigUInt64BE(BigInt(height), CHECKED_FROM + 12);
  // Empty pieces are skipped, since zlib resets the checksum on a buffer that has no memory.
  const checked = [prefix.subarray(CHECKED_FROM), ...payload].filter((piece) => piece.length > 0);
  const checksum = checked.reduce((sum, piece) => crc32(piece, sum), 0);
  prefix.writeUInt32BE(checksum, MARKER_BYTES);
  return [prefix, ...payload];
}

/** A whole file. Each record marks all before it as synced, so that no damage passes for a torn tail. */
export function encodeWal(records: Iterable<{ height: number; record: WalRecord }>): Buffer {
  const header = newHeader();
  const pieces = [header];
  let size = header.length;
  for (const { height, record } of records) {
    for (const piece of encodeRecord(header.subarray(-MARKER_BYTES), size, height, record)) {
      pieces.push(piece);
      size += piece.length;
    }
  }
  return Buffer.concat(pieces);
}

export type WalEntry =
  | { offset: number; end: number; height: number; durableBytes: number; read(this: void): WalRecord }
  | { offset: number; damagedBytes: number };

export function readAt(fd: number, offset: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  return bytes.subarray(0, fs.readSync(fd, bytes, 0, length, offset));
}

function nextMarker(fd: number, marker: Buffer, from: number, size: number): number {
  for (let at = from, step = SearchBytes.first; at < size; at += step, step = Math.min(2 * step, SearchBytes.most)) {
    const found = readAt(fd, at, Math.min(step + MARKER_BYTES, size - at)).indexOf(marker);
    if (found >= 0) return at + found;
  }
  return size;
}

const isFiller = (fd: number, from: number, size: number) =>
  size - from <= FILLER.length && readAt(fd, from, size - from).equals(FILLER.subarray(0, size - from));

/** Lists a file's records, and the damaged stretches between them. */
export function* scan(file: string, fd: number): Generator<WalEntry> {
  const marker = markerOf(file, readAt(fd, 0, HEADER_BYTES));
  const { size } = fs.fstatSync(fd);
  for (let offset = HEADER_BYTES; offset < size;) {
    const prefix = readAt(fd, offset, PREFIX_BYTES);
    const length =
      prefix.length === PREFIX_BYTES && prefix.indexOf(marker) === 0 ? prefix.readUInt32BE(CHECKED_FROM) : 0;
    const end = offset + PREFIX_BYTES + length;
    const payload = length > 0 && end <= size ? readAt(fd, end - length, length) : undefined;
    if (payload && crc32(payload, crc32(prefix.subarray(CHECKED_FROM))) === prefix.readUInt32BE(MARKER_BYTES)) {
      const numberAt = (at: number) => Number(prefix.readBigUInt64BE(CHECKED_FROM + at));
      yield { offset, end, durableBytes: numberAt(4), height: numberAt(12), read: () => decodePayload(payload) };
      offset = end;
    } else {
      if (prefix.equals(FILLER.subarray(0, prefix.length)) && isFiller(fd, offset, size)) return;
      // A running node may have written over the filler, and past its end, since the scan began.
      const wasRewritten = prefix.indexOf(marker) !== 0 && readAt(fd, offset, MARKER_BYTES).equals(marker);
      if (prefix.length === 0 || wasRewritten || (length > 0 && end > size && end <= fs.fstatSync(fd).size)) return;
      const next = nextMarker(fd, marker, offset + 1, size);
      yield { offset, damagedBytes: next - offset };
      offset = next;
    }
  }
}
