/**
 * A versioned key-value store on LMDB for apps, with a Merkle root, ICS-23 proofs and snapshots.
 * `manageHistory` prunes it and answers the snapshot calls of ABCI from it.
 */
export { checkHistoryOptions, type History, type HistoryOptions, manageHistory } from './history.ts';
export { type Entry, type KeyRange, prefixRange } from './reads.ts';
export type { ChunkVerdict } from './restore.ts';
export { type MerkleReader, MerkleStore, type MerkleView, problemWithPair } from './store.ts';
