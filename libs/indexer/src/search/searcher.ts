import { Refusal } from '@encke/actors';
import type { IndexedTx, Search } from '@encke/messages';
import type { LocalIndex } from '../local-index.ts';
import { Space } from '../segments/keys.ts';
import type { Segment } from '../segments/segment.ts';
import { inSlices, type Work } from '../slices.ts';
import { planSearch } from './plan.ts';
import { findTx, search } from './search.ts';

/** Searches that outlast their first slice take turns, which bounds their memory and leaves time for indexing. */
const MAX_LONG_SEARCHES = 2;

/** Answers questions from an index, each within a time limit. */
export class Searcher {
  private longSearches = 0;
  private readonly waitingForTurn: (() => void)[] = [];
  private readonly waitingForIndex = new Set<AbortController>();

  constructor(
    private readonly index: LocalIndex,
    private readonly timeLimitMs: number,
    private readonly stopping: AbortSignal,
  ) {
    stopping.addEventListener('abort', () => this.waitingForIndex.forEach((wait) => wait.abort()));
  }

  async findTx(hash: Buffer, through: number): Promise<IndexedTx | undefined> {
    if (hash.length === 0) throw new Refusal('transaction hash cannot be empty');
    return this.withSegments('txs', through, (segments) => findTx(segments, this.index.history, hash, through));
  }

  searchTxs(request: Search, through: number): Promise<{ total: number; txs: IndexedTx[] }> {
    return this.withSegments('txs', through, (segments, deadline) =>
      this.inTime(this.txsMatching(segments, request, through), deadline),
    );
  }

  searchBlocks(request: Search, through: number): Promise<{ total: number; heights: number[] }> {
    const { chain, history } = this.index;
    return this.withSegments('blocks', through, async (segments, deadline) => {
      const plan = planSearch(request.query, [{ from: chain.range().base, to: through }], {
        heightTag: 'block.height',
      });
      const { total, page } = await this.inTime(search(segments, history, Space.block, plan, request), deadline);
      return { total, heights: page.map(({ height }) => height) };
    });
  }

  private *txsMatching(
    segments: Segment[],
    request: Search,
    through: number,
  ): Work<{ total: number; txs: IndexedTx[] }> {
    const { history } = this.index;
    const plan = planSearch(request.query, history.txHeights(through), {
      heightTag: 'tx.height',
      locate: (hash) => findTx(segments, history, hash, through),
    });
    const { total, page } = yield* search(segments, history, Space.tx, plan, request);
    const txs = page.map((position) => {
      const found = history.tx(position);
      if (found) return found;
      throw new Refusal(
        position.height < history.floor()
          ? `block ${position.height} was pruned during the search; try again`
          : `the index names a transaction that block ${position.height} lacks: run "encke reindex-event"`,
      );
    });
    return { total, txs };
  }

  private async withSegments<T>(
    of: 'txs' | 'blocks',
    through: number,
    use: (segments: Segment[], deadline: number) => T | Promise<T>,
  ): Promise<T> {
    const { index } = this;
    const deadline = performance.now() + this.timeLimitMs;
    this.ensureRunning();
    if (of === 'blocks' || !index.hasAllTxs(through)) {
      // The asker may have heard of the block first.
      index.advance(through);
      if (index.nextHeight <= through) await this.waitForIndex(through);
    }
    const segments = index.retainSegments(of, through);
    try {
      return await use(segments, deadline);
    } finally {
      for (const segment of segments) segment.release();
    }
  }

  private async waitForIndex(through: number): Promise<void> {
    const wait = new AbortController();
    const timer = setTimeout(() => wait.abort(), this.timeLimitMs);
    this.waitingForIndex.add(wait);
    await this.index.reach(through, wait.signal);
    this.waitingForIndex.delete(wait);
    clearTimeout(timer);
    this.ensureRunning();
    const { nextHeight } = this.index;
    if (nextHeight > through) return;
    throw new Refusal(`the index has reached height ${nextHeight - 1} of ${through}; try again later`);
  }

  private async inTime<T>(work: Work<T>, deadline: number): Promise<T> {
    let hasTurn = false;
    try {
      return await inSlices(work, async () => {
        if (!hasTurn && ++this.longSearches > MAX_LONG_SEARCHES) {
          await new Promise<void>((resolve) => this.waitingForTurn.push(resolve));
        }
        hasTurn = true;
        this.ensureRunning();
        if (performance.now() < deadline) return;
        throw new Refusal(
          `the search took longer than tx_index.search_timeout (${this.timeLimitMs} ms); narrow it, such as by height`,
        );
      });
    } finally {
      if (hasTurn) {
        this.longSearches--;
        this.waitingForTurn.shift()?.();
      }
    }
  }

  private ensureRunning(): void {
    if (this.stopping.aborted) throw new Refusal('the indexer has stopped');
  }
}
