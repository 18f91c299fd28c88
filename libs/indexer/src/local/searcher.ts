import { Refusal } from '@encke/actors';
import type { FoundTxs, IndexedTx, Search, TxPosition, UnreadTx } from '@encke/messages';
import { isOutOfDescriptors } from '../background/background-task.ts';
import type { LocalIndex } from './local-index.ts';
import { KeySpace } from '../segments/keys.ts';
import type { Segment } from '../segments/segment.ts';
import { inSlices, type SlicedWork } from '../background/slices.ts';
import { planSearch } from '../search/plan.ts';
import { findTx, search } from '../search/search.ts';

/** A search that outlasts its first slice needs one of these slots. That bounds memory and leaves time for indexing. */
const MAX_LONG_SEARCHES = 2;
const NO_FREE_SLOT = new Error('every slot for a long search is taken');

const unread = ({ height, index, tx, result }: IndexedTx): UnreadTx => ({
  height,
  index,
  bytes: tx.length + result.length,
});

interface PendingQuery {
  readonly deadline: number;
  isCancelled: boolean;
  /** Ends its wait for the index or for a slot. */
  wake?: () => void;
}

/** Answers `tx`, `tx_search` and `block_search` from the local index, each within a time limit. */
export class Searcher {
  private readonly longSearches = new Set<PendingQuery>();
  private readonly waitingForSlot = new Set<PendingQuery>();
  private readonly waitingForIndex = new Set<AbortController>();
  private readonly byId = new Map<number, PendingQuery>();

  constructor(
    private readonly index: LocalIndex,
    private readonly timeLimitMs: number,
    private readonly stopping: AbortSignal,
  ) {
    stopping.addEventListener('abort', () => this.waitingForIndex.forEach((wait) => wait.abort()));
  }

  async findTx(hash: Buffer, through: number, maxBytes = Infinity): Promise<IndexedTx | UnreadTx | undefined> {
    if (hash.length === 0) throw new Refusal('transaction hash cannot be empty');
    const found = await this.withSegments('txs', through, undefined, (segments) =>
      findTx(segments, this.index.txStore, hash, through),
    );
    return found && unread(found).bytes > maxBytes ? unread(found) : found;
  }

  readTx(position: TxPosition): IndexedTx {
    const { txStore } = this.index;
    const found = txStore.tx(position);
    if (found) return found;
    throw new Refusal(
      position.height < txStore.prunedBelow()
        ? `block ${position.height} was pruned during the search; try again`
        : `the index names a transaction that block ${position.height} lacks: run "encke reindex-event"`,
    );
  }

  cancel(id: number): void {
    const query = this.byId.get(id);
    if (!query) return;
    query.isCancelled = true;
    query.wake?.();
  }

  searchTxs(request: Search, through: number): Promise<FoundTxs> {
    return this.withSegments('txs', through, request.id, (segments, query) =>
      this.runSearch(() => this.txsMatching(segments, request, through), query),
    );
  }

  searchBlocks(request: Search, through: number): Promise<{ total: number; heights: number[] }> {
    const { chain, txStore } = this.index;
    return this.withSegments('blocks', through, request.id, async (segments, query) => {
      const plan = planSearch(request.query, [{ from: chain.range().base, to: through }], {
        heightTag: 'block.height',
      });
      const { total, page } = await this.runSearch(
        () => search(segments, txStore, KeySpace.block, plan, request),
        query,
      );
      return { total, heights: page.map(({ height }) => height) };
    });
  }

  private *txsMatching(segments: Segment[], request: Search, through: number): SlicedWork<FoundTxs> {
    const { txStore } = this.index;
    const plan = planSearch(request.query, txStore.txHeights(through), {
      heightTag: 'tx.height',
      locate: (hash) => findTx(segments, txStore, hash, through),
    });
    const { total, page } = yield* search(segments, txStore, KeySpace.tx, plan, request);
    const { maxBytes = Infinity } = request;
    const txs: IndexedTx[] = [];
    const sizes: UnreadTx[] = [];
    let bytes = 0;
    for (const position of page) {
      const found = this.readTx(position);
      sizes.push(unread(found));
      bytes += unread(found).bytes;
      if (bytes <= maxBytes) txs.push(found);
      else yield;
    }
    return bytes <= maxBytes ? { total, txs } : { total, txs: [], unread: sizes };
  }

  private async withSegments<T>(
    of: 'txs' | 'blocks',
    through: number,
    id: number | undefined,
    use: (segments: Segment[], query: PendingQuery) => T | Promise<T>,
  ): Promise<T> {
    const { index } = this;
    const query: PendingQuery = { deadline: performance.now() + this.timeLimitMs, isCancelled: false };
    let segments: Segment[] = [];
    if (id !== undefined) this.byId.set(id, query);
    try {
      this.ensureNotCancelled(query);
      // The RPC may have heard of the block before the indexer did.
      index.advance(through);
      if (index.nextHeight <= through) await this.waitForIndex(through, query);
      segments = index.retainSegments(of, through);
      return await use(segments, query);
    } catch (error) {
      throw isOutOfDescriptors(error) ? new Refusal('the node has too many open files; try again later') : error;
    } finally {
      if (id !== undefined) this.byId.delete(id);
      for (const segment of segments) segment.release();
    }
  }

  private async waitForIndex(through: number, query: PendingQuery): Promise<void> {
    const wait = new AbortController();
    query.wake = () => wait.abort();
    const timer = setTimeout(query.wake, this.timeLimitMs);
    this.waitingForIndex.add(wait);
    await this.index.waitFor(through, wait.signal);
    this.waitingForIndex.delete(wait);
    clearTimeout(timer);
    this.ensureNotCancelled(query);
    const { nextHeight } = this.index;
    if (nextHeight > through) return;
    throw new Refusal(`the index has reached height ${nextHeight - 1} of ${through}; try again later`);
  }

  /**
   * A long search that finds no free slot drops its work and starts again later, so it holds no memory while it waits.
   */
  private async runSearch<T>(begin: () => SlicedWork<T>, query: PendingQuery): Promise<T> {
    const ensureMayContinue = () => {
      this.ensureNotCancelled(query);
      if (performance.now() >= query.deadline) {
        throw new Refusal(
          `the search took longer than tx_index.search_timeout (${this.timeLimitMs} ms); narrow it, such as by height`,
        );
      }
      if (this.longSearches.size < MAX_LONG_SEARCHES) this.longSearches.add(query);
      if (!this.longSearches.has(query)) throw NO_FREE_SLOT;
    };
    const run = () => inSlices(begin(), ensureMayContinue);
    try {
      return await run();
    } catch (error) {
      if (error !== NO_FREE_SLOT) throw error;
      await new Promise<void>((resolve) => {
        query.wake = resolve;
        if (query.isCancelled) return resolve();
        this.waitingForSlot.add(query);
        this.assignSlots();
      });
      ensureMayContinue();
      return await run();
    } finally {
      this.waitingForSlot.delete(query);
      if (this.longSearches.delete(query)) this.assignSlots();
    }
  }

  private assignSlots(): void {
    for (const query of this.waitingForSlot) {
      if (this.longSearches.size >= MAX_LONG_SEARCHES) return;
      this.waitingForSlot.delete(query);
      this.longSearches.add(query);
      query.wake?.();
    }
  }

  private ensureNotCancelled({ isCancelled }: PendingQuery): void {
    if (this.stopping.aborted) throw new Refusal('the indexer has stopped');
    if (isCancelled) throw new Refusal('the search was cancelled');
  }
}
