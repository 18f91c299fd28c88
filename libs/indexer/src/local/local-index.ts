import type { Config } from '@encke/config';
import { crashPoint } from '@encke/crash-points';
import { type ChainReader, databasePath } from '@encke/store';
import { BackgroundTask, type TaskContext } from '../background/background-task.ts';
import { TxStore } from '../tx-store/tx-store.ts';
import { Memtable } from '../segments/memtable.ts';
import { SegmentFolder } from '../segments/folder.ts';
import type { Segment } from '../segments/segment.ts';
import { inSlices, type SlicedWork } from '../background/slices.ts';

/** Indexes each committed block into a memtable, flushes that to a segment file, and has the segments merged. */
export class LocalIndex {
  private tip = 0;
  private memtable?: Memtable;
  private readonly indexing: BackgroundTask;
  private readonly compaction: BackgroundTask;
  private readonly waiters = new Set<{ height: number; resolve(): void }>();

  private constructor(
    readonly chain: ChainReader,
    readonly txStore: TxStore,
    private readonly folder: SegmentFolder,
    context: TaskContext,
  ) {
    const { signal } = context;
    this.indexing = new BackgroundTask(context, () => inSlices(this.catchUp(), () => signal.throwIfAborted()));
    this.compaction = new BackgroundTask(context, () => folder.compact(txStore.prunedBelow(), signal));
  }

  /**
   * Drops the index from `redoFrom` on. The last block is always indexed again, since a rollback may have replaced it.
   */
  static async open(
    config: Config,
    chain: ChainReader,
    context: TaskContext,
    redoFrom = Infinity,
  ): Promise<LocalIndex> {
    const tip = chain.hasState() ? chain.state().lastBlockHeight : 0;
    const txStore = new TxStore(config, chain);
    try {
      await txStore.reconcile(tip);
      const directory = databasePath(config, 'index');
      const folder = await SegmentFolder.open(directory, txStore.lowestHeight(), Math.min(redoFrom, tip));
      return new LocalIndex(chain, txStore, folder, context);
    } catch (error) {
      await txStore.close();
      throw error;
    }
  }

  /** The lowest height that is not indexed. Without any block there is nothing to wait for. */
  get nextHeight(): number {
    const last = this.memtable?.to ?? this.folder.lastHeight;
    return last === undefined ? this.txStore.lowestHeight() || Infinity : last + 1;
  }

  /** Starts indexing up to `height`, which is committed. */
  advance(height: number): void {
    if (height <= this.tip) return;
    this.tip = height;
    this.chain.refresh();
    this.indexing.wake();
  }

  /** Resolves once `height` is indexed, or the signal is aborted. */
  waitFor(height: number, signal: AbortSignal): Promise<void> {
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
    const { memtable } = this;
    if (memtable && memtable.from <= through && (of === 'blocks' || memtable.txCount > 0)) this.flush();
    return this.folder.retainAll();
  }

  /** Finishes indexing and merging, and puts everything on disk. */
  async finish(): Promise<void> {
    await this.indexing.idle();
    this.flush();
    await this.compaction.idle();
    await this.folder.sync();
  }

  /** Syncs nothing: the next start indexes again whatever was not synced. */
  async close(): Promise<void> {
    await this.indexing.idle();
    await this.compaction.idle();
    this.folder.close();
    await this.txStore.close();
  }

  private *catchUp(): SlicedWork<void> {
    // An earlier flush may have failed for lack of file descriptors.
    if (this.memtable?.isFull) this.flush();
    for (let height = this.nextHeight; height <= this.tip; height++) {
      const { txs, results } = this.txStore.txs(height);
      const memtable = (this.memtable ??= new Memtable(height));
      memtable.add(this.txStore.blockEvents(height), txs, results);
      for (const waiter of this.waiters) if (waiter.height <= height) waiter.resolve();
      TEST: crashPoint('block indexed in memory');
      if (memtable.isFull) this.flush();
      yield;
    }
  }

  private flush(): void {
    const { memtable } = this;
    if (!memtable || memtable.to < memtable.from) return;
    this.folder.add(memtable);
    this.memtable = new Memtable(memtable.to + 1);
    this.compaction.wake();
  }
}
