import fs from 'node:fs';
import path from 'node:path';

export const OWNER_ONLY = 0o600;

function syncFolder(folder: string): void {
  const descriptor = fs.openSync(folder, 'r');
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Creates or replaces a file. After a power cut it holds the old text or the new, and on return the new. */
export function writeDurably(file: string, text: string | Buffer, mode = 0o644): void {
  try {
    // A rename onto a symbolic link would replace the link and leave its target stale.
    const target = fs.existsSync(file) ? fs.realpathSync(file) : file;
    const folder = path.dirname(target);
    const created = fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    const draft = `${target}.new`;
    fs.rmSync(draft, { force: true });
    try {
      fs.writeFileSync(draft, text, { mode, flag: 'wx', flush: true });
      fs.renameSync(draft, target);
    } catch (error) {
      fs.rmSync(draft, { force: true });
      throw error;
    }
    syncFolder(folder);
    if (created) syncFolder(path.dirname(created));
  } catch (cause) {
    throw new Error(`${file} cannot be written: ${(cause as Error).message}`, { cause });
  }
}
