import type { Config } from '@encke/config';
import { crashPoint } from '@encke/crash-points';
import { type ChainReader, databasePath } from '@encke/store';
import { Chore, type Lifetime } from './chore.ts';
import { History } from './history.ts';
import { Batch } from './segments/batch.ts';
import { SegmentFolder } from './segments/folder.ts';
import type { Segment } from './segments/segment.ts';
import { inSlices, type Work } from './slices.ts';

/** Follows the chain and keeps its segments in order. */
export class LocalIndex {
  private tip = 0;
  private batch?: Batch;
  private readonly indexing: Chore;
  private readonly tidying: Chore;
  private readonly waiters = new Set<{ height: number; resolve(): void }>();

  private constructor(
    readonly chain: ChainReader,
    readonly history: History,
    private readonly folder: SegmentFolder,
    lifetime: Lifetime,
  ) {
    const { signal } = lifetime;
    this.indexing = new Chore(lifetime, () => inSlices(this.catchUp(), () => signal.throwIfAborted()));
    this.tidying = new Chore(lifetime, () => folder.tidy(history.floor(), signal));
  }

  /** It indexes again from `redoFrom`, and in any case the last block, which a rollback may have had executed anew. */
  static async open(config: Config, chain: ChainReader, lifetime: Lifetime, redoFrom = Infinity): Promise<LocalIndex> {
    const tip = chain.hasState() ? chain.state().lastBlockHeight : 0;
    const history = new History(config, chain);
    try {
      await history.reconcile(tip);
      const directory = databasePath(config, 'index');
      const folder = await SegmentFolder.open(directory, history.lowestHeight(), Math.min(redoFrom, tip));
      return new LocalIndex(chain, history, folder, lifetime);
    } catch (error) {
      await history.close();
      throw error;
    }
  }

  /** The lowest height that is not indexed. Without any block there is nothing to wait for. */
  get nextHeight(): number {
    const last = this.batch?.to ?? this.folder.lastHeight;
    return last === undefined ? this.history.lowestHeight() || Infinity : last + 1;
  }

  /** Tells it that `height` is committed. */
  advance(height: number): void {
    if (height <= this.tip) return;
    this.tip = height;
    this.chain.refresh();
    this.indexing.wake();
  }

  /** Resolves once `height` is indexed, or the signal is aborted. */
  reach(height: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      if (height < this.nextHeight || signal.aborted) return resolve();
      const waiter = {
        height,
        resolve: () => {
          this.waiters.delete(waiter);
          signal.removeEventListener('abort', waiter.resolve);
          resolve();
        },
      };
      this.waiters.add(waiter);
      signal.addEventListener('abort', waiter.resolve);
    });
  }

  /** Segments with all indexed transactions or blocks up to `through`. The caller releases each. */
  retainSegments(of: 'txs' | 'blocks', through: number): Segment[] {
    const { batch } = this;
    if (batch && batch.from <= through && (of === 'blocks' || batch.txCount > 0)) this.seal();
    return this.folder.retainAll();
  }

  /** Finishes indexing and merging, and puts everything on disk. */
  async settle(): Promise<void> {
    await this.indexing.idle();
    this.seal();
    await this.tidying.idle();
    await this.folder.sync();
  }

  /** What is not synced yet is left to the next start. */
  async close(): Promise<void> {
    await this.indexing.idle();
    await this.tidying.idle();
    this.folder.close();
    await this.history.close();
  }

  private *catchUp(): Work<void> {
    // A shortage of descriptors may have kept it from being written.
    if (this.batch?.isFull) this.seal();
    for (let height = this.nextHeight; height <= this.tip; height++) {
      const { txs, results } = this.history.txs(height);
      const batch = (this.batch ??= new Batch(height));
      batch.add(this.history.blockEvents(height), txs, results);
      for (const waiter of this.waiters) if (waiter.height <= height) waiter.resolve();
      TEST: crashPoint('block indexed in memory');
      if (batch.isFull) this.seal();
      yield;
    }
  }

  private seal(): void {
    const { batch } = this;
    if (!batch || batch.to < batch.from) return;
    this.folder.add(batch);
    this.batch = new Batch(batch.to + 1);
    this.tidying.wake();
  }
}
