// Lists the processes that read an LMDB database. Each holds a kernel lock on the byte of lock.mdb at its process id.
import type { RootDatabase } from 'lmdb';
import { InUse } from './in-use.ts';

/** Those that have read from it and still have it open. LMDB drops each dead one, unless that had our own id. */
export function readerProcesses(root: RootDatabase<Buffer, Buffer>): number[] {
  root.readerCheck();
  return [...new Set([...root.readerList().matchAll(/^\s*(\d+) /gm)].map(([, pid]) => Number(pid)))];
}

/** Throws if a process of another container reads under our id. Only trying a read tells it from our own threads. */
export function ensureReadable(root: RootDatabase<Buffer, Buffer>, what: string): void {
  if (!readerProcesses(root).includes(process.pid)) return;
  try {
    root.useReadTransaction().done();
  } catch (error) {
    // lmdb tries to get the lock for 10 s, and then throws a TypeError because it has no transaction.
    throw error instanceof TypeError ? new InUse(what, `process ${process.pid} of another container`) : error;
  }
}
