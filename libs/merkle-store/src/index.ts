/**
 * A versioned key-value store on LMDB for apps, with a Merkle root, ICS-23 proofs and snapshots.
 * `manageVersions` prunes it and answers the snapshot calls of ABCI from it.
 */
export { prefixRange } from './reads.ts';
export { type MerkleReader, MerkleStore, problemWithPair } from './store.ts';
export {
  checkRetentionOptions,
  manageVersions,
  type RetentionOptions,
  type VersionManager,
} from './version-manager.ts';
