// The one place where files are decoded. All other code sees UTF-8 without a byte-order mark.
import fs from 'node:fs';

const CHUNK_BYTES = 1 << 20;
const LF = 0x0a;
const CR = 0x0d;

export interface FileEncoding {
  name: 'utf-8' | 'utf-16le' | 'utf-16be';
  /** The length of the byte-order mark, or zero. */
  bomBytes: number;
}

/** Runs `work` on the open file. The system's own messages for a failed read do not name the file. */
export function withFile<T>(file: string, work: (descriptor: number) => T): T {
  let descriptor: number | undefined;
  try {
    descriptor = fs.openSync(file, 'r');
    return work(descriptor);
  } catch (cause) {
    const { code, syscall, message } = cause as NodeJS.ErrnoException;
    if (!syscall && code !== 'ERR_ENCODING_INVALID_ENCODED_DATA') throw cause;
    throw new Error(code === 'ENOENT' ? `${file} does not exist` : `${file} cannot be read: ${message}`, { cause });
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

/**
 * A node's files all begin with an ASCII character, so a zero byte beside it means UTF-16 without a byte-order mark.
 */
export function detectEncoding(file: string, descriptor: number): FileEncoding {
  const start = Buffer.alloc(4);
  const hex = start.toString('hex', 0, fs.readSync(descriptor, start, 0, start.length, 0));
  if (/^(fffe0000|0000feff)/.test(hex)) throw new Error(`${file} is saved as UTF-32; save it as UTF-8`);
  if (hex.startsWith('efbbbf')) return { name: 'utf-8', bomBytes: 3 };
  if (hex.startsWith('fffe')) return { name: 'utf-16le', bomBytes: 2 };
  if (hex.startsWith('feff')) return { name: 'utf-16be', bomBytes: 2 };
  if (/^(?!00)..00/.test(hex)) return { name: 'utf-16le', bomBytes: 0 };
  return { name: /^00(?!00)/.test(hex) ? 'utf-16be' : 'utf-8', bomBytes: 0 };
}

/** The file's bytes from `position` on. Each chunk is overwritten by the next. */
export function* rawChunks(descriptor: number, position = 0): Generator<Buffer, undefined> {
  const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, fs.fstatSync(descriptor).size + 1));
  for (let size; (size = fs.readSync(descriptor, chunk, 0, chunk.length, position)) > 0; position += size) {
    yield chunk.subarray(0, size);
  }
}

export function* utf8Chunks(descriptor: number, { name, bomBytes }: FileEncoding): Generator<Buffer, undefined> {
  if (name === 'utf-8') return yield* rawChunks(descriptor, bomBytes);
  const decoder = new TextDecoder(name, { fatal: true });
  for (const chunk of rawChunks(descriptor, bomBytes)) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  decoder.decode();
}

/** A file's lines, without their ends. They stay bytes, because a file may hold more than one string can. */
export function readLines(file: string, maxBytes: number): Buffer[] {
  const pieces: Buffer[] = [];
  withFile(file, (descriptor) => {
    let size = 0;
    for (const chunk of utf8Chunks(descriptor, detectEncoding(file, descriptor))) {
      if ((size += chunk.length) > maxBytes) throw new Error(`${file} is over ${maxBytes} bytes long`);
      pieces.push(Buffer.from(chunk));
    }
  });
  const bytes = Buffer.concat(pieces);
  const lines: Buffer[] = [];
  let start = 0;
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] !== CR && bytes[at] !== LF) continue;
    lines.push(bytes.subarray(start, at));
    if (bytes[at] === CR && bytes[at + 1] === LF) at++;
    start = at + 1;
  }
  return [...lines, bytes.subarray(start)];
}
