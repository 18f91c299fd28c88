// The layout of the chain store. Records are in store.proto. The quoted table names are on disk and can't change.
import { type Database, databasePath, openDatabase, type Table } from './database.ts';
import { heightKey, heightOfKey } from './keys.ts';

export interface StoreConfig {
  dbDir: string;
}

export const CHAIN_DATABASE = 'chain';
const FORMAT_VERSION = 1;

/** The keys of the table `metadata`. */
export const MetadataKey = {
  state: Buffer.from('state'),
  /** The lowest block that has its transactions. */
  base: Buffer.from('base'),
  /** The id of the process that writes. */
  writer: Buffer.from('writer'),
};

export function openChainDatabase(config: StoreConfig): Database {
  return openDatabase(databasePath(config, CHAIN_DATABASE), { name: 'chain store', formatVersion: FORMAT_VERSION });
}

/** Keys are heights, unless a comment says otherwise. */
export function openTables(database: Database) {
  return {
    metadata: database.table('marks'),
    blockMetas: database.table('summaries'),
    commitsAndEvidence: database.table('trailers'),
    /** By height and the index of the page's first transaction. */
    pages: database.table('pages', { compress: true }),
    /**
     * The same table without compression, for the pages of a block that execution is about to write again with results.
     * `pages` reads them too: lmdb marks a compressed value by a first byte that no page has.
     */
    pendingPages: database.table('pages'),
    /** The bytes of a block that its proposer encoded in another way than we would. */
    rawBlocks: database.table('verbatim'),
    heightsByHash: database.table('heights'),
    seenCommits: database.table('seenCommits'),
    blockResults: database.table('outcomes', { compress: true }),
    /** A height without an entry has the set of the height before, with its proposer priorities advanced once. */
    validators: database.table('validators'),
    /** A height without an entry has the parameters of the height before. */
    params: database.table('params'),
  };
}

export type ChainTables = ReturnType<typeof openTables>;

/** Heights come from peers and clients, and one that no block can have is simply not found. */
const isHeight = (height: number) => Number.isSafeInteger(height) && height > 0;

/** The process that is registered as the writer, unless it is this one or has died: LMDB lists only live readers. */
export function otherWriter(database: Database): number | undefined {
  const writer = Number(database.table('marks').get(MetadataKey.writer)?.toString());
  return database.otherProcesses().includes(writer) ? writer : undefined;
}

export function entryAt(table: Table, height: number): Buffer | undefined {
  return isHeight(height) ? table.get(heightKey(height)) : undefined;
}

/** The entry at `height` or, failing that, the nearest below. */
export function entryUpTo(table: Table, height: number): { height: number; value: Buffer } | undefined {
  if (!isHeight(height)) return undefined;
  const [entry] = table.getRange({ start: heightKey(height), reverse: true, limit: 1 });
  return entry && { height: heightOfKey(entry.key), value: entry.value };
}

export function firstHeight(table: Table): number | undefined {
  const [key] = table.getKeys({ limit: 1 });
  return key && heightOfKey(key);
}

export function lastHeight(table: Table): number | undefined {
  const [key] = table.getKeys({ reverse: true, limit: 1 });
  return key && heightOfKey(key);
}
