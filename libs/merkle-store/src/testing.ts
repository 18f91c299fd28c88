// Stores for this library's tests.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { MerkleStore } from './store.ts';
import { TreeTables } from './tables.ts';

export const bytes = (text: string): Buffer => Buffer.from(text, 'latin1');

export function tempDir(): string {
  const dir = mkdtempSync(join(tmpdir(), 'merkle-store-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  return dir;
}

export function tempStore(dir = tempDir(), cacheBytes?: number): MerkleStore {
  const store = new MerkleStore(dir, { cacheBytes });
  onTestFinished(() => store.close());
  return store;
}

export function fill(store: MerkleStore, count: number, value: Buffer): void {
  for (let number = 0; number < count; number++) store.set(bytes(`key ${number}`), value);
}

export async function nodesOnDisk(dir: string): Promise<number> {
  const tables = new TreeTables(dir);
  const count = tables.nodes.getKeysCount();
  await tables.database.close();
  return count;
}
