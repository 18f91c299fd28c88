import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

/** Gives a run a temporary folder of its own, and removes it afterwards. The name is short, since sockets go there. */
export default function setup(): () => void {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'e'));
  fs.chmodSync(folder, 0o755);
  process.env.TMPDIR = folder;
  return () => {
    // A failed run keeps its nodes' homes and logs.
    if (!process.exitCode) fs.rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  };
}
