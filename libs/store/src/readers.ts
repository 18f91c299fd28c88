// The processes that read an LMDB database. LMDB tells them apart by id, and each locks the byte at that offset.
import type { RootDatabase } from 'lmdb';
import { InUse } from './in-use.ts';

/** Those that have read from it and still have it open. LMDB drops each dead one, unless that had our own id. */
export function readerProcesses(root: RootDatabase<Buffer, Buffer>): number[] {
  root.readerCheck();
  return [...new Set([...root.readerList().matchAll(/^\s*(\d+) /gm)].map(([, pid]) => Number(pid)))];
}

/** Two processes with one id can't both read. Only a read shows whether a reader with our id is a thread of ours. */
export function ensureReadable(root: RootDatabase<Buffer, Buffer>, what: string): void {
  if (!readerProcesses(root).includes(process.pid)) return;
  try {
    root.useReadTransaction().done();
  } catch (error) {
    // lmdb tries for the lock for 10 s, and then trips over the transaction that it did not get.
    throw error instanceof TypeError ? new InUse(what, `process ${process.pid} of another container`) : error;
  }
}
