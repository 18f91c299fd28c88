/**
 * Finds transactions by hash, and transactions and blocks by their events.
 * It is a cursor over the chain store that writes either sorted files of its own or a PostgreSQL database.
 */
export { indexerActor } from './actor.ts';
export { reindex } from './reindex.ts';
