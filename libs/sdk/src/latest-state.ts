import type { MerkleStore } from '@encke/merkle-store';
import { type CacheStore, type KeyBounds, readerOf, type StateReader } from './cache-store.ts';
import { RecentMap } from './recent-map.ts';

const CACHED_ENTRIES = 32_768;
const MAX_CACHED_CHARACTERS = 256;

/** The latest committed state, cached because CheckTx, rechecks and the block read the same keys. */
export class LatestState implements StateReader {
  private readonly cache = new RecentMap<string>(CACHED_ENTRIES);
  private tree: StateReader;
  version: number;

  constructor(private readonly store: MerkleStore) {
    this.version = store.version;
    this.tree = readerOf(store.at());
  }

  get(key: string): string | undefined {
    const cached = this.cache.get(key);
    if (cached !== undefined) return cached;
    const value = this.tree.get(key);
    if (value && key.length + value.length <= MAX_CACHED_CHARACTERS) this.cache.set(key, value);
    return value;
  }

  keys(bounds: KeyBounds): Iterable<string> {
    return this.tree.keys(bounds);
  }

  /** Moves on to the version that the store has just made of these changes. */
  advance(committed: CacheStore): void {
    for (const key of committed.changedKeys) this.cache.delete(key);
    this.version = this.store.version;
    this.tree = readerOf(this.store.at());
  }
}
