import type { Application } from '@encke/abci';
import { abci } from '@encke/proto';
import { SNAPSHOT_FORMAT } from './chunks.ts';
import type { MerkleStore } from './store.ts';

const LISTED_SNAPSHOTS = 3;
/** After each chunk that a peer fetches, the snapshot is safe from pruning for this long. */
const LEASE_MS = 60_000;
/** Peers can't make the store keep more than this many times the usual number of versions. */
const MAX_LEASE_FACTOR = 20;

export interface RetentionOptions {
  /** Each version that is a multiple of this is offered as a snapshot. Zero offers none. */
  snapshotInterval?: number;
  /** At least this many of the latest versions stay readable. `Infinity` keeps all. */
  keepVersions?: number;
}

type SnapshotCall = 'listSnapshots' | 'loadSnapshotChunk' | 'offerSnapshot' | 'applySnapshotChunk';

export interface VersionManager {
  /** For an app whose hash is the store's root. */
  snapshotCalls: Required<Pick<Application, SnapshotCall>>;
  /** Commits the store, and prunes it in the background. A failure there is thrown by the next commit. */
  commit(version: number): Promise<void>;
  /** Closes the store. */
  close(): Promise<void>;
}

export function checkRetentionOptions({ snapshotInterval = 0, keepVersions = 1 }: RetentionOptions): void {
  if (!Number.isSafeInteger(snapshotInterval) || snapshotInterval < 0) {
    throw new RangeError(`snapshotInterval is ${snapshotInterval}, and must be a whole number from 0`);
  }
  if (keepVersions !== Infinity && (!Number.isSafeInteger(keepVersions) || keepVersions < 1)) {
    throw new RangeError(`keepVersions is ${keepVersions}, and must be a whole number from 1`);
  }
}

function restoreCalls(store: MerkleStore): Required<Pick<Application, 'offerSnapshot' | 'applySnapshotChunk'>> {
  return {
    async offerSnapshot({ snapshot, appHash }) {
      if (snapshot && snapshot.format !== SNAPSHOT_FORMAT) return { result: abci.OfferResult.rejectFormat };
      if (!snapshot?.hash.equals(appHash) || snapshot.height < 1 || snapshot.chunks < 1) {
        return { result: abci.OfferResult.reject };
      }
      await store.startRestore(snapshot);
      return { result: abci.OfferResult.accept };
    },

    async applySnapshotChunk({ index, chunk, sender }) {
      const verdict = await store.restoreChunk(index, chunk);
      if (verdict === 'bad snapshot') return { result: abci.ChunkResult.rejectSnapshot };
      if (verdict !== 'bad chunk') return { result: abci.ChunkResult.accept };
      return { result: abci.ChunkResult.retry, refetchChunks: [index], rejectSenders: [sender] };
    },
  };
}

/** Decides which versions an app's store keeps and offers as snapshots, and answers ABCI's calls about those. */
export function manageVersions(store: MerkleStore, options: RetentionOptions = {}): VersionManager {
  checkRetentionOptions(options);
  const { snapshotInterval = 10, keepVersions = 100 } = options;
  /** For each version that is being fetched, the time from which it may be pruned. */
  const leases = new Map<number, number>();
  let pruning: Promise<void> | undefined;
  let failure: Error | undefined;

  const isSnapshot = (version: number) => version > 0 && version % snapshotInterval === 0 && store.hasVersion(version);

  function listed(): number[] {
    const latest = store.version - (store.version % snapshotInterval);
    return Array.from({ length: LISTED_SNAPSHOTS }, (_, age) => latest - age * snapshotInterval).filter(isSnapshot);
  }

  function pruneIfDue(): void {
    const wanted = Math.min(store.version - keepVersions + 1, ...listed());
    const oldestLeased = store.version - MAX_LEASE_FACTOR * Math.max(keepVersions, snapshotInterval);
    for (const [version, endMs] of leases) {
      if (version < oldestLeased || endMs < performance.now()) leases.delete(version);
    }
    const earliest = Math.min(wanted, ...leases.keys());
    // Many versions at a time cost little more than one, as their nodes share pages.
    if (pruning || earliest - store.earliestVersion < keepVersions) return;
    pruning = store.prune(earliest).then(
      () => (pruning = undefined),
      (error: Error) => void (failure = error),
    );
  }

  return {
    snapshotCalls: {
      listSnapshots: () => ({ snapshots: listed().map((version) => store.at(version).snapshot()) }),

      async loadSnapshotChunk({ height, format, chunk }) {
        if (format !== SNAPSHOT_FORMAT || !isSnapshot(height)) return {};
        leases.set(height, performance.now() + LEASE_MS);
        return { chunk: await store.at(height).chunk(chunk) };
      },

      ...restoreCalls(store),
    },

    async commit(version) {
      if (failure) throw failure;
      await store.commit(version);
      pruneIfDue();
    },

    async close() {
      await store.close();
      await pruning;
      if (failure) throw failure;
    },
  };
}
