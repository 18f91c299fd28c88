// A file as sectors that each end in a CRC-32, so that a look-up checks all that it reads and little more.
import { readSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { damaged } from './bytes.ts';

const SECTOR_BYTES = 2048;
const CHECKSUM_BYTES = 4;
/** The last sector may hold less. */
export const SECTOR_CONTENT_BYTES = SECTOR_BYTES - CHECKSUM_BYTES;

/** Reads are synchronous, so they can all share one buffer. */
const scratch = Buffer.allocUnsafeSlow(34 * SECTOR_BYTES);

/** The sector's number is part of its checksum, which exposes a sector that was written to the wrong place. */
const checksumOf = (content: Buffer, number: number) => crc32(content, number);

export function contentBytes(fileBytes: number): number {
  return fileBytes - CHECKSUM_BYTES * Math.ceil(fileBytes / SECTOR_BYTES);
}

/** The pieces to write for the content at `position`, where a sector must start. */
export function toSectors(content: Buffer, position: number): Buffer[] {
  const pieces: Buffer[] = [];
  for (let at = 0; at < content.length; at += SECTOR_CONTENT_BYTES) {
    const piece = content.subarray(at, at + SECTOR_CONTENT_BYTES);
    const checksum = Buffer.allocUnsafe(CHECKSUM_BYTES);
    checksum.writeUInt32LE(checksumOf(piece, (position + at) / SECTOR_CONTENT_BYTES));
    pieces.push(piece, checksum);
  }
  return pieces;
}

/** Fills `target` with the content from `position` on, of which the file has `bytes`. Returns how much it got. */
export function readSectors(
  file: { path: string; descriptor: number; bytes: number },
  target: Buffer,
  position: number,
): number {
  const end = Math.min(position + target.length, file.bytes);
  let at = position;
  while (at < end) {
    let number = Math.floor(at / SECTOR_CONTENT_BYTES);
    const wanted = Math.min(scratch.length, (Math.ceil(end / SECTOR_CONTENT_BYTES) - number) * SECTOR_BYTES);
    const filled = readSync(file.descriptor, scratch, 0, wanted, number * SECTOR_BYTES);
    for (let start = 0; start < wanted; start += SECTOR_BYTES, number++) {
      const first = number * SECTOR_CONTENT_BYTES;
      const contentEnd = start + Math.min(SECTOR_CONTENT_BYTES, file.bytes - first);
      const content = scratch.subarray(start, contentEnd);
      const isWhole = contentEnd + CHECKSUM_BYTES <= filled;
      if (!isWhole || checksumOf(content, number) !== scratch.readUInt32LE(contentEnd)) throw damaged(file);
      at += content.copy(target, at - position, at - first);
    }
  }
  return at - position;
}
