/**
 * A versioned key-value store on LMDB for apps, with a Merkle root, ICS-23 proofs and snapshots.
 * `manageVersions` prunes it and answers the snapshot calls of ABCI from it.
 */
export {
  checkRetentionOptions,
  type VersionManager,
  type RetentionOptions,
  manageVersions,
} from './version-manager.ts';
export { type KeyValue, type TreeRange, prefixRange } from './reads.ts';
export type { ChunkVerdict } from './restore.ts';
export { type MerkleReader, MerkleStore, type MerkleView, problemWithPair } from './store.ts';
