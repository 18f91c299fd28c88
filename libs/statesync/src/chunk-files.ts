import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import type { Config } from '@encke/config';
import { sha256 } from '@encke/crypto';

/** Nodes may share a temporary folder, so each marks its own with a hash of its home. */
function chunkFolderOf({ home, statesync }: Config): { parent: string; prefix: string } {
  const mark = sha256(Buffer.from(home)).toString('hex', 0, 8);
  return { parent: statesync.tempDir || os.tmpdir(), prefix: `encke-chunks-${mark}-` };
}

/** Removes the chunks that a killed run of this node left behind. */
export function removeStaleChunks(config: Config): void {
  const { parent, prefix } = chunkFolderOf(config);
  try {
    fs.accessSync(parent, fs.constants.R_OK);
  } catch {
    // This runs at every start, even without state sync, so a missing or unreadable folder is no error.
    return;
  }
  for (const name of fs.readdirSync(parent)) {
    const folder = path.join(parent, name);
    const isOwn = name.startsWith(prefix) && fs.lstatSync(folder).uid === (process.getuid?.() ?? 0);
    if (isOwn) fs.rmSync(folder, { recursive: true });
  }
}

/**
 * Chunks on their way to the app. Writes are synchronous, so that chunks can't pile up in memory behind a slow disk.
 */
export class ChunkFiles {
  private readonly folder: string;

  constructor(config: Config) {
    const { parent, prefix } = chunkFolderOf(config);
    fs.mkdirSync(parent, { recursive: true });
    this.folder = fs.mkdtempSync(path.join(parent, prefix));
  }

  save(index: number, chunk: Buffer): void {
    fs.writeFileSync(this.fileOf(index), chunk);
  }

  load(index: number): Buffer {
    return fs.readFileSync(this.fileOf(index));
  }

  delete(index: number): void {
    fs.rmSync(this.fileOf(index));
  }

  close(): void {
    fs.rmSync(this.folder, { recursive: true, force: true });
  }

  private fileOf(index: number): string {
    return path.join(this.folder, String(index));
  }
}
