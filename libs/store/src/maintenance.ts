// What commands do to the stores of a stopped node. Each that writes throws if the node is running.
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { ChainState } from '@encke/chain';
import { type ChainWriter, openChainWriter } from './chain-writer.ts';
import { databasePath, openAnyFormat, syncPath } from './database.ts';
import { InUse } from './in-use.ts';
import { CHAIN_DATABASE, otherWriter, type StoreConfig } from './tables.ts';

export interface Compacted {
  name: string;
  bytesBefore: number;
  bytesAfter: number;
}

const DATA_FILE = 'data.mdb';
const COPY_FOLDER = 'compacting';

async function withWriter<T>(config: StoreConfig, work: (writer: ChainWriter) => Promise<T>): Promise<T> {
  const writer = await openChainWriter(config);
  try {
    return await work(writer);
  } finally {
    await writer.close();
  }
}

export function hasChainStore(config: StoreConfig): boolean {
  return existsSync(join(databasePath(config, CHAIN_DATABASE), DATA_FILE));
}

/** Opening a store makes one, which a command that was given the wrong home must not do. */
export function ensureStoreExists(config: StoreConfig): void {
  if (!hasChainStore(config)) throw new Error(`there is no chain store at ${databasePath(config, CHAIN_DATABASE)}`);
}

/** The id of the other process that writes to the chain store, if there is one. Asking writes nothing. */
export async function findChainWriter(config: StoreConfig): Promise<number | undefined> {
  if (!hasChainStore(config)) return undefined;
  const database = openAnyFormat(databasePath(config, CHAIN_DATABASE), { name: 'chain store' });
  try {
    return otherWriter(database);
  } finally {
    await database.close();
  }
}

/**
 * Takes the state back by one block, and returns it. The next start executes that block again. With `hard` the block
 * is removed, so that the node fetches it anew and another rollback goes further back. The app is not touched.
 */
export async function rollBackChain(config: StoreConfig, { hard = false } = {}): Promise<ChainState> {
  ensureStoreExists(config);
  return withWriter(config, (writer) => writer.rollBack(hard));
}

/** Rewrites each of the node's databases without its free pages. A kill leaves each either old or new. */
export async function compactDatabases(config: StoreConfig): Promise<Compacted[]> {
  ensureStoreExists(config);
  const others = readdirSync(databasePath(config, '')).filter(
    (name) => name !== CHAIN_DATABASE && existsSync(join(databasePath(config, name), DATA_FILE)),
  );
  // Being the chain store's writer keeps a node from starting meanwhile, so that store's file is replaced last.
  return withWriter(config, async () => {
    const compacted = [];
    for (const name of [...others, CHAIN_DATABASE]) compacted.push(await compact(databasePath(config, name), name));
    return compacted;
  });
}

/** Removes the copy that a killed compaction was writing. Only the holder of the home's lock may. */
export function removeCompactionCopies(config: StoreConfig): void {
  const parent = databasePath(config, '');
  for (const name of existsSync(parent) ? readdirSync(parent) : []) {
    const copy = join(parent, name, COPY_FOLDER);
    if (existsSync(copy)) rmSync(copy, { recursive: true });
  }
}

async function compact(path: string, name: string): Promise<Compacted> {
  // A lazy database must be opened as lazy for LMDB to find its last synced commit. For others it does no harm.
  const database = openAnyFormat(path, { name: `database ${name}`, commits: 'lazy' });
  const scratch = join(path, COPY_FOLDER);
  const [file, copy] = [join(path, DATA_FILE), join(scratch, DATA_FILE)];
  try {
    const [user] = database.otherProcesses();
    if (user) throw new InUse(`the database at ${path}`, `process ${user}`);
    const bytesBefore = statSync(file).size;
    rmSync(scratch, { recursive: true, force: true });
    mkdirSync(scratch);
    try {
      await database.copyTo(scratch);
      syncPath(copy);
      renameSync(copy, file);
      syncPath(path);
    } finally {
      rmSync(scratch, { recursive: true, force: true });
    }
    return { name, bytesBefore, bytesAfter: statSync(file).size };
  } finally {
    await database.close();
  }
}
