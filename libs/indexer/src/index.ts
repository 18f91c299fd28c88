/**
 * Finds transactions by hash, and transactions and blocks by their events.
 * It reads committed blocks from the chain store, and indexes them in sorted files of its own or in PostgreSQL.
 */
export { indexerActor } from './actor.ts';
export { reindex } from './reindex.ts';
