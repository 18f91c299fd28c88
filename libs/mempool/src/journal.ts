import { sha256Key } from '@encke/crypto';
import { type Change, type ChainReader, heightKey, heightOfKey, openDatabase } from '@encke/store';
import type { JournalChange } from './protocol.ts';

const HEIGHT = Buffer.from('height');

/**
 * Keeps a copy of the pool under `mempool.wal_dir`, so that it outlives a restart. Nothing waits for its writes:
 * a crash loses the latest changes, and leaves the pool as it was at an earlier height.
 */
export class MempoolJournal {
  private readonly database;
  private readonly txs;
  private readonly marks;
  /** This run's keys follow the last run's, which stay until their transactions have been checked again. */
  private readonly oldKeys: Buffer[];
  private readonly firstKey: number;

  constructor(directory: string) {
    this.database = openDatabase(directory, { name: 'mempool journal', formatVersion: 1, commits: 'lazy' });
    this.txs = this.database.table('txs');
    this.marks = this.database.table('marks');
    this.oldKeys = Array.from(this.txs.getKeys(), (key) => Buffer.from(key));
    const lastKey = this.oldKeys.at(-1);
    this.firstKey = lastKey ? heightOfKey(lastKey) + 1 : 0;
  }

  /**
   * The last run's transactions, less those in the blocks that were committed after its last write. Undefined if one of those
   * blocks is gone, since any transaction might then be committed a second time.
   */
  uncommitted(chain: ChainReader): Buffer[] | undefined {
    const kept = new Map(Array.from(this.txs.getRange(), ({ value }) => [sha256Key(value), value]));
    const mark = this.marks.get(HEIGHT);
    const { initialHeight, lastBlockHeight } = chain.state();
    const from = Math.max(initialHeight, mark ? heightOfKey(mark) + 1 : 0);
    for (let height = from; height <= lastBlockHeight && kept.size > 0; height++) {
      const block = chain.block(height);
      if (!block) return undefined;
      for (const tx of block.data.txs) kept.delete(sha256Key(tx));
    }
    return [...kept.values()];
  }

  /** Ends the restoring of the last run's pool, which is now up to date with `height`. */
  forgetLastRun(height: number): Promise<void> {
    const removals = this.oldKeys.splice(0).map((key): Change => [this.txs, key]);
    return this.database.write([...removals, [this.marks, HEIGHT, heightKey(height)]]);
  }

  record({ height, added, removed }: JournalChange): Promise<void> {
    const keyOf = (sequence: number) => heightKey(this.firstKey + sequence);
    const changes = [
      ...added.map(([sequence, tx]): Change => [this.txs, keyOf(sequence), tx]),
      ...removed.map((sequence): Change => [this.txs, keyOf(sequence)]),
    ];
    if (this.oldKeys.length === 0) changes.push([this.marks, HEIGHT, heightKey(height)]);
    return this.database.write(changes);
  }

  close(): Promise<void> {
    return this.database.close();
  }
}
