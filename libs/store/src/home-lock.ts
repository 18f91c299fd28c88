// Keeps a second node or command off a home. Node has no file locks, so the lock is an empty LMDB database: its holder
// is its one reader. LMDB backs each reader with a lock of the kernel, which all containers see and a kill releases.
import fs from 'node:fs';
import { join } from 'node:path';
import type { Config } from '@encke/config';
import { findCometProcess } from './comet-home.ts';
import { openSoleReader } from './database.ts';
import { describeProcess, InUse } from './in-use.ts';
import { findChainWriter, removeCompactionCopies } from './maintenance.ts';

export interface HomeLock {
  release(): Promise<void>;
}

export interface LockOptions {
  /** Is given the error if the chain store can't be opened, instead of a throw. No node can be using such a store. */
  onOpenError?(error: unknown): void;
}

/** Beside the folder of the databases, so that it holds while a reset removes that. */
const LOCK_FOLDER = 'encke.lock';

const foldersLockedHere = new Set<string>();

/** Throws InUse if Encke, CometBFT or a command is using this home. Call it before writing anything there. */
export async function lockHome(config: Config, options: LockOptions = {}): Promise<HomeLock> {
  const { dbDir } = config;
  const comet = findCometProcess(config);
  if (comet !== undefined) throw new InUse(dbDir, `CometBFT, as process ${comet}`);
  fs.mkdirSync(dbDir, { recursive: true });
  const folder = fs.realpathSync(dbDir);
  if (foldersLockedHere.has(folder)) throw new InUse(dbDir, 'another node of this process');
  foldersLockedHere.add(folder);

  let reader: { close(): Promise<void> } | undefined;
  async function release(): Promise<void> {
    await reader?.close();
    foldersLockedHere.delete(folder);
  }
  async function reportingOpenError<T>(work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      if (error instanceof InUse || !options.onOpenError) throw error;
      return void options.onOpenError(error);
    }
  }

  try {
    const refusal = (pid: number) => new InUse(dbDir, describeProcess(pid));
    reader = await openSoleReader(join(folder, LOCK_FOLDER), refusal);
    // Release 0.1.0 takes no lock, and shows only as the writer of the chain store.
    const writer = await reportingOpenError(() => findChainWriter(config));
    if (writer !== undefined) throw refusal(writer);
    removeCompactionCopies(config);
  } catch (error) {
    await release();
    throw error;
  }
  return { release };
}

export async function withHomeLock<T>(config: Config, work: () => T | Promise<T>, options?: LockOptions): Promise<T> {
  const lock = await lockHome(config, options);
  try {
    return await work();
  } finally {
    await lock.release();
  }
}
