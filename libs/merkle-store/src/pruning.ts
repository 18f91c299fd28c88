// Pruning removes records in small writes, so that a commit never waits long, and can be interrupted after any of them.
// Since no id is used twice, removing a node again is harmless.
import { type Change, heightKey, type Table } from '@encke/store';
import type { RangeOptions } from 'lmdb';
import { NUMBER_BYTES } from './node.ts';
import { idAt, idKey, type TreeTables } from './tables.ts';

const REMOVALS_PER_WRITE = 8192;
/** The orphans of many versions are removed in the order of their ids, so that a page is rewritten once for many. */
const LISTS_PER_PASS = 1024;
const IDS_PER_PASS = 1_000_000;

export function saveOrphans(tables: TreeTables, version: number, ids: readonly number[]): Change[] {
  if (ids.length === 0) return [];
  const list = Buffer.allocUnsafe(ids.length * NUMBER_BYTES);
  ids.forEach((id, index) => list.writeUIntBE(id, index * NUMBER_BYTES, NUMBER_BYTES));
  return [[tables.orphans, heightKey(version), list]];
}

export const removalsOf = (table: Table, keys: Iterable<Buffer>): Change[] => Array.from(keys, (key) => [table, key]);

async function removeRange(tables: TreeTables, table: Table, range: RangeOptions, signal: AbortSignal) {
  while (!signal.aborted) {
    const removals = removalsOf(table, table.getKeys({ ...range, limit: REMOVALS_PER_WRITE }));
    if (removals.length === 0) return;
    await tables.database.write(removals);
  }
}

/** The earliest lists of orphans, up to that of `version`. */
function nextOrphans({ orphans }: TreeTables, version: number): { keys: Buffer[]; ids: Float64Array } {
  const keys: Buffer[] = [];
  const ids: number[] = [];
  for (const { key, value } of orphans.getRange({ end: heightKey(version + 1), limit: LISTS_PER_PASS })) {
    keys.push(key);
    for (let at = 0; at < value.length; at += NUMBER_BYTES) ids.push(idAt(value, at));
    if (ids.length >= IDS_PER_PASS) break;
  }
  return { keys, ids: new Float64Array(ids).sort() };
}

/** Removes the versions below `earliest`, and only then the nodes that they alone had. */
export async function removeVersions(tables: TreeTables, earliest: number, signal: AbortSignal): Promise<void> {
  await removeRange(tables, tables.versions, { end: heightKey(earliest) }, signal);
  while (!signal.aborted) {
    const { keys, ids } = nextOrphans(tables, earliest);
    if (keys.length === 0) return;
    for (let at = 0; at < ids.length; at += REMOVALS_PER_WRITE) {
      const some = Array.from(ids.subarray(at, at + REMOVALS_PER_WRITE), idKey);
      await tables.database.write(removalsOf(tables.nodes, some));
      if (signal.aborted) return;
    }
    await tables.database.write(removalsOf(tables.orphans, keys));
  }
}

/** Removes the nodes of restores that were given up, and those that a finished restore has replaced. */
export async function removeGarbage(tables: TreeTables, signal: AbortSignal): Promise<void> {
  for (const { key, value } of [...tables.garbage.getRange()]) {
    await removeRange(tables, tables.nodes, { start: key, end: value }, signal);
    if (signal.aborted) return;
    await tables.database.write([[tables.garbage, key]]);
  }
}
