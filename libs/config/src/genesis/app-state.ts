// A genesis's app_state, which stays on disk except while InitChain needs it.
/// <reference lib="es2024.arraybuffer" />
import { rawChunks, type FileEncoding, utf8Chunks, withFile } from '../files/text-file.ts';

/** A protobuf message ends at 2 GiB, and InitChain also carries the validators. */
const MAX_APP_STATE_BYTES = 2000 * 1024 * 1024;

/** Where app_state lies. With UTF-8 and no trailing commas, it is the file's `length` bytes from `start` on. */
export interface AppStateRange {
  file: string;
  encoding: FileEncoding;
  start: number;
  /** The length of app_state as the app gets it. Zero if there is none. */
  length: number;
  /** Trailing commas, counted from `start`. They are left out, since an app's parser would refuse them. */
  commas: number[];
}

/** The bytes of app_state from `from` up to `to`, whatever the file's encoding. */
export function readAppState(range: AppStateRange, from = 0, to = range.length): Buffer {
  return fill(Buffer.allocUnsafeSlow(Math.max(0, Math.min(to, range.length) - from)), range, from);
}

function fill(bytes: Buffer, { file, encoding, start, commas }: AppStateRange, from: number): Buffer {
  let commaIndex = 0;
  while ((commas[commaIndex] ?? Infinity) <= from + commaIndex) commaIndex++;
  let wanted = start + from + commaIndex;
  let filled = 0;
  withFile(file, (descriptor) => {
    const seekable = encoding.name === 'utf-8';
    let chunkStart = seekable ? wanted : 0;
    for (const chunk of seekable ? rawChunks(descriptor, wanted) : utf8Chunks(descriptor, encoding)) {
      const chunkEnd = chunkStart + chunk.length;
      while (wanted < chunkEnd && filled < bytes.length) {
        const comma = start + (commas[commaIndex] ?? Infinity);
        const copied = chunk.copy(bytes, filled, wanted - chunkStart, Math.min(comma, chunkEnd) - chunkStart);
        filled += copied;
        wanted += copied;
        if (wanted === comma) [wanted, commaIndex] = [wanted + 1, commaIndex + 1];
      }
      if (filled === bytes.length) return;
      chunkStart = chunkEnd;
    }
  });
  if (filled < bytes.length) throw new Error(`${file} has become shorter since it was checked`);
  return bytes;
}

/** All of app_state. With `isReleasable`, it lies in memory that `releaseAppState` can give back. */
export function loadAppState(range: AppStateRange, isReleasable: boolean): Buffer {
  const { file, length } = range;
  if (length > MAX_APP_STATE_BYTES) {
    throw new Error(
      `${file}: app_state has ${length} bytes, and InitChain can carry at most ${MAX_APP_STATE_BYTES} (2,000 MiB). ` +
        'Make it smaller, for example by removing white space, or join the chain by state sync',
    );
  }
  let memory: ArrayBuffer;
  try {
    memory = new ArrayBuffer(length, isReleasable ? { maxByteLength: length } : {});
  } catch (cause) {
    throw new Error(`${file}: there is not enough memory for the ${length} bytes of app_state`, { cause });
  }
  return fill(Buffer.from(memory, 0, length), range, 0);
}

/** Empties a releasable app_state. An idle thread collects no garbage, so the memory would otherwise stay in use. */
export function releaseAppState({ buffer }: Buffer): void {
  if (buffer instanceof ArrayBuffer && buffer.resizable) buffer.resize(0);
}
