import { closeSync, existsSync, fsyncSync, mkdirSync, openSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Database as LmdbTable, open, type RootDatabase } from 'lmdb';
import { checkDataFile, isDiskFull } from './data-file.ts';
import { ensureReadable, readerProcesses } from './readers.ts';

/** Bytes to bytes, in the order of the keys. `get` and ranges give copies, which are the caller's to keep. */
export type Table = LmdbTable<Buffer, Buffer>;

/** A put or, without a value, a removal. */
export type Change = readonly [table: Table, key: Buffer, value?: Buffer];

export interface DatabaseOptions {
  /** What errors call it, such as "evidence store". */
  name: string;
  formatVersion: number;
  /**
   * A `durable` write is on disk before it resolves and before any reader sees it. A `lazy` one is synced soon after:
   * it survives a crash of the process, and a power cut takes the database back to an earlier, whole commit.
   * All who open one database must choose alike. The default is `durable`.
   */
  commits?: 'durable' | 'lazy';
}

export interface Database {
  readonly path: string;
  /** Opens or creates a table. With `compress`, larger values are stored in LZ4. */
  table(name: string, options?: { compress?: boolean }): Table;
  /** Renews this thread's read snapshot, so that it sees the latest writes of other threads. */
  refresh(): void;
  /** Applies all changes or none. A small write blocks this thread. Don't change the buffers until it settles. */
  write(changes: readonly Change[]): Promise<void>;
  /** Runs `work` in a transaction on this thread. It reads its own `putSync`s, and a throw undoes them. */
  transact<T>(work: () => T): T;
  /** Resolves once all lazy commits are on disk. */
  flushed(): Promise<void>;
  /** The other processes that have read from it and still have it open. */
  otherProcesses(): number[];
  /** Writes a copy without free pages into an existing, empty directory. */
  copyTo(directory: string): Promise<void>;
  /** Finishes pending writes. The database stays open for others in this thread who opened it. */
  close(): Promise<void>;
}

interface LmdbEnvironment {
  root: RootDatabase<Buffer, Buffer>;
  tables: Map<string, Table>;
  users: number;
  /** The writes under way in lmdb's thread, which a later one must not overtake. */
  batches: number;
}

const BINARY = { keyEncoding: 'binary', encoding: 'binary' } as const;
const FORMAT_KEY = Buffer.from('version');
export const MAX_KEY_BYTES = 1978;
const MAX_TABLES = 32;
const MAX_READERS = 512;
/** Address space, not disk. LMDB maps more as the file grows. */
const FIRST_MAP_BYTES = 2 ** 30;
const COMPRESS_FROM_BYTES = 256;
/** Up to this size, handing a write to lmdb's writer thread costs more than waiting for the disk on this one. */
const SMALL_WRITE = { changes: 16, bytes: 64 * 1024 };

/** One handle for each path in a thread: opening a second takes the write lock, which the first may be holding. */
const environments = new Map<string, LmdbEnvironment>();

/** The directory of one of a node's databases. */
export function databasePath(config: { dbDir: string }, name: string): string {
  return join(config.dbDir, 'encke', name);
}

export function syncPath(path: string): void {
  const descriptor = openSync(path, 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function openEnvironment(
  path: string,
  { name, commits }: Omit<DatabaseOptions, 'formatVersion'>,
  remedy?: string,
): LmdbEnvironment {
  try {
    const firstMade = mkdirSync(path, { recursive: true });
    checkDataFile(path, commits === 'lazy', remedy);
    const root = open<Buffer, Buffer>(path, {
      ...BINARY,
      noSubdir: false,
      maxDbs: MAX_TABLES,
      maxReaders: MAX_READERS,
      mapSize: FIRST_MAP_BYTES,
      overlappingSync: commits === 'lazy',
      // With it on, lmdb makes a promise that nobody awaits, so a failed commit would be an unhandled rejection.
      eventTurnBatching: false,
    });
    // A synced file is of no use after a power cut if no directory lists it.
    if (firstMade) {
      for (let directory = path; directory !== dirname(firstMade); directory = dirname(directory)) syncPath(directory);
      syncPath(dirname(firstMade));
    }
    return { root, tables: new Map(), users: 0, batches: 0 };
  } catch (cause) {
    throw new Error(`can't open the ${name} at ${path}: ${(cause as Error).message}`, { cause });
  }
}

function checkFormat(database: Database, { name, formatVersion }: DatabaseOptions): void {
  const format = database.table('format');
  const found = database.transact(() => {
    const stored = format.get(FORMAT_KEY);
    if (!stored) format.putSync(FORMAT_KEY, Buffer.from(String(formatVersion)));
    return stored ? Number(stored.toString()) : formatVersion;
  });
  if (found === formatVersion) return;
  const remedy = found > formatVersion ? 'A newer Encke wrote it: upgrade' : 'An older Encke wrote it: use that one';
  throw new Error(
    `the ${name} at ${database.path} has format version ${found}, and this Encke reads version ${formatVersion}. ${remedy}.`,
  );
}

function apply(changes: readonly Change[]): void {
  for (const [table, key, value] of changes) void (value ? table.put(key, value) : table.remove(key));
}

function isSmall(changes: readonly Change[]): boolean {
  if (changes.length > SMALL_WRITE.changes) return false;
  return changes.reduce((sum, [, , value]) => sum + (value?.length ?? 0), 0) <= SMALL_WRITE.bytes;
}

/** lmdb reports why a commit failed in a second promise. */
async function causeOf(error: unknown): Promise<Error> {
  const { commitError } = error as { commitError?: Promise<never> };
  return (commitError ? await commitError.catch((cause: unknown) => cause) : error) as Error;
}

/** Opens the LMDB database in `directory`, and creates it if need be. */
export function openDatabase(directory: string, options: DatabaseOptions): Database {
  const database = openAnyFormat(directory, options);
  try {
    checkFormat(database, options);
  } catch (error) {
    void database.close();
    throw error;
  }
  return database;
}

/** Takes a lock by becoming the only reader of an empty database. Throws `refusal` if there is another. */
export async function openSoleReader(path: string, refusal: (pid: number) => Error): Promise<Pick<Database, 'close'>> {
  const { root } = openEnvironment(path, { name: 'lock' }, 'It holds no data: delete that folder');
  try {
    // The transaction writes nothing. It keeps two processes from both finding no reader.
    const { reading } = root.transactionSync(() => {
      const [holder] = readerProcesses(root);
      if (holder !== undefined) throw refusal(holder);
      return { reading: root.useReadTransaction() };
    });
    return {
      close() {
        reading.done();
        return root.close();
      },
    };
  } catch (error) {
    await root.close();
    throw error;
  }
}

/** Opens a database without checking its format version, for work that doesn't look into the records. */
export function openAnyFormat(directory: string, options: Omit<DatabaseOptions, 'formatVersion'>): Database {
  const path = resolve(directory);
  const environment = environments.get(path) ?? openEnvironment(path, options);
  try {
    if (environment.users === 0) ensureReadable(environment.root, `the ${options.name} at ${path}`);
  } catch (error) {
    void environment.root.close();
    throw error;
  }
  environments.set(path, environment);
  environment.users++;
  const { root, tables } = environment;
  let lastWrite: Promise<unknown> = Promise.resolve();
  let closed: Promise<void> | undefined;

  const release = async () => {
    if (--environment.users > 0) return;
    environments.delete(path);
    await root.close();
  };
  const writeFailure = (cause: Error) => {
    // LMDB calls a write that only partly fits an I/O error.
    const hint = existsSync(path) && isDiskFull(path) ? ', whose disk is full' : '';
    return new Error(`can't write to the ${options.name} at ${path}${hint}: ${cause.message}`, { cause });
  };
  const commit = async (changes: readonly Change[]) => {
    try {
      // A small write blocks this thread, so first let it send what the caller has queued.
      await nextTurn();
      const mayBlock = options.commits !== 'lazy' && environment.batches === 0;
      if (mayBlock && isSmall(changes)) return root.transactionSync(() => apply(changes));
      environment.batches++;
      await root.batch(() => apply(changes)).finally(() => environment.batches--);
    } catch (error) {
      throw writeFailure(await causeOf(error));
    }
  };

  return {
    path,
    table(name, { compress } = {}) {
      // Without a dictionary of its own, lmdb reads one from a file beside its source, which a bundle lacks.
      const compression = compress && { threshold: COMPRESS_FROM_BYTES, dictionary: Buffer.alloc(0) };
      const id = compress ? `${name}/lz4` : name;
      const table = tables.get(id) ?? root.openDB<Buffer, Buffer>(name, { ...BINARY, compression });
      tables.set(id, table);
      return table;
    },
    refresh: () => root.resetReadTxn(),
    write(changes) {
      // lmdb would commit the changes that come before a bad one.
      const bad = changes.find(([, key]) => key.length === 0 || key.length > MAX_KEY_BYTES);
      if (bad) return Promise.reject(new Error(`the ${options.name} can't take a key of ${bad[1].length} bytes`));
      return (lastWrite = commit(changes));
    },
    transact(work) {
      try {
        return root.transactionSync(work);
      } catch (error) {
        // LMDB's own errors have a number for a code, and the others come from `work`.
        throw error instanceof Error && 'code' in error && typeof error.code === 'number' ? writeFailure(error) : error;
      }
    },
    flushed: async () => void (await root.flushed),
    otherProcesses: () => readerProcesses(root).filter((pid) => pid !== process.pid),
    copyTo: (target) => root.backup(target, true),
    // A failed write has been reported to whoever made it.
    close: () => (closed ??= lastWrite.then(release, release)),
  };
}
