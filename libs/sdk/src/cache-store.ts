import type { MerkleReader, MerkleStore } from '@encke/merkle-store';

/** Keys here are bytes, one to a character, so that they compare as the Merkle store's do. */
export interface KeyBounds {
  start: string;
  end: string;
  reverse: boolean;
}

export interface StateReader {
  get(key: string): string | undefined;
  keys(bounds: KeyBounds): Iterable<string>;
}

const bytesOf = (key: string) => Buffer.from(key, 'latin1');

export function readerOf(tree: MerkleReader): StateReader {
  return {
    get: (key) => tree.get(bytesOf(key))?.toString(),
    *keys({ start, end, reverse }) {
      for (const [key] of tree.range({ start: bytesOf(start), end: bytesOf(end), reverse }))
        yield key.toString('latin1');
    },
  };
}

/** Buffers writes in memory over a read-only state. A journal lets the latest writes be undone. */
export class CacheStore implements StateReader {
  /** Null marks a deleted key. */
  private readonly changes = new Map<string, string | null>();
  private journal: [key: string, before: string | null | undefined][] = [];
  private readError: Error | undefined;

  constructor(private readonly base: StateReader) {}

  get(key: string): string | undefined {
    const changed = this.changes.get(key);
    if (changed !== undefined) return changed ?? undefined;
    try {
      return this.base.get(key);
    } catch (error) {
      throw (this.readError ??= error as Error);
    }
  }

  /** The keys that there were when the loop began, without those deleted since. */
  *keys(bounds: KeyBounds): Generator<string> {
    const { start, end, reverse } = bounds;
    const waiting: string[] = [];
    for (const key of this.changes.keys()) if (key >= start && key < end) waiting.push(key);
    // Ordered so that `pop` gives the next key.
    if (reverse) waiting.sort();
    else waiting.sort().reverse();
    try {
      for (const key of this.base.keys(bounds)) {
        while (waiting.length > 0 && (reverse ? waiting.at(-1)! >= key : waiting.at(-1)! <= key)) {
          const changed = waiting.pop()!;
          if (changed !== key && this.changes.get(changed)) yield changed;
        }
        if (this.changes.get(key) !== null) yield key;
      }
    } catch (error) {
      throw (this.readError ??= error as Error);
    }
    for (const key of waiting.reverse()) if (this.changes.get(key)) yield key;
  }

  set(key: string, value: string | null): void {
    this.journal.push([key, this.changes.get(key)]);
    this.changes.set(key, value);
  }

  get changedKeys(): Iterable<string> {
    return this.changes.keys();
  }

  get journalLength(): number {
    return this.journal.length;
  }

  undoTo(journalLength: number): void {
    while (this.journal.length > journalLength) {
      const [key, before] = this.journal.pop()!;
      if (before === undefined) this.changes.delete(key);
      else this.changes.set(key, before);
    }
  }

  /**
   * Makes the changes so far final. It rethrows a failed read of the disk even if a module caught it: only this machine
   * had that failure, so as the result of a transaction it would fork the chain.
   */
  clearJournal(): void {
    this.journal = [];
    if (this.readError) throw this.readError;
  }

  /** The Merkle root depends on the order of writes, so they are made in the order of their keys. */
  writeTo(store: MerkleStore): void {
    for (const key of [...this.changes.keys()].sort()) {
      const value = this.changes.get(key);
      if (value) store.set(bytesOf(key), Buffer.from(value));
      else store.delete(bytesOf(key));
    }
  }
}
