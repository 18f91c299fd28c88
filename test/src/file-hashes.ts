import { hash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';

/** Each file under a folder, by its relative path. LMDB's lists of readers are left out: they hold no data. */
export function hashFiles(folder: string): Record<string, string> {
  const names = fs
    .readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => fs.statSync(path.join(folder, name)).isFile() && path.basename(name) !== 'lock.mdb');
  return Object.fromEntries(names.map((name) => [name, hash('sha256', fs.readFileSync(path.join(folder, name)))]));
}
