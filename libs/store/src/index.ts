/**
 * The chain's blocks, results and state in LMDB, with one writer and readers in any thread.
 * It also opens every other LMDB database of the project, so that all have a format version and close cleanly.
 */
export type { ChainReader, TxPage } from './chain-reader.ts';
export { type ChainWriter, openChainWriter } from './chain-writer.ts';
export { cometDatabases, explainCometHome } from './comet-home.ts';
export { type Change, type Database, databasePath, MAX_KEY_BYTES, openDatabase, type Table } from './database.ts';
export { lockHome, withHomeLock } from './home-lock.ts';
export { HEIGHT_KEY_BYTES, heightKey, heightOfKey } from './keys.ts';
export { compactDatabases, type Compacted, ensureStoreExists, findChainWriter, rollBackChain } from './maintenance.ts';
export { openChain } from './stored-chain.ts';
