// Quick checks that read only the start of a genesis file, since reading all of a large one takes seconds.
import fs from 'node:fs';
import { detectEncoding, utf8Chunks, withFile } from '../files/text-file.ts';

const SPACE = 0x20;
const SMALL_FILE_BYTES = 4 * 1024 * 1024;

/** Whether the file has over `limit` bytes besides white space. It reads no further than it must. */
export function hasMoreTextThan(file: string, limit: number): boolean {
  return withFile(file, (descriptor) => {
    let count = 0;
    for (const chunk of utf8Chunks(descriptor, detectEncoding(file, descriptor))) {
      for (let at = 0; at < chunk.length; at++) if (chunk[at]! > SPACE) count++;
      if (count > limit) return true;
    }
    return false;
  });
}

/** False for a large file that doesn't begin as the Cosmos SDK's do. */
export function mayHaveSdkLayout(file: string): boolean {
  return withFile(file, (descriptor) => {
    if (fs.fstatSync(descriptor).size <= SMALL_FILE_BYTES) return true;
    const [start] = utf8Chunks(descriptor, detectEncoding(file, descriptor));
    return start?.includes('"app_name"') ?? false;
  });
}
