import { Refusal } from '@encke/actors';
import type { FoundTxs, IndexedTx, Search, TxPosition, UnreadTx } from '@encke/messages';
import { isOutOfDescriptors } from '../chore.ts';
import type { LocalIndex } from '../local-index.ts';
import { Space } from '../segments/keys.ts';
import type { Segment } from '../segments/segment.ts';
import { inSlices, type Work } from '../slices.ts';
import { planSearch } from './plan.ts';
import { findTx, search } from './search.ts';

/** Searches that outlast their first slice take turns, which bounds their memory and leaves time for indexing. */
const MAX_LONG_SEARCHES = 2;
const NO_TURN = new Error('every turn for a long search is taken');

const unread = ({ height, index, tx, result }: IndexedTx): UnreadTx => ({
  height,
  index,
  bytes: tx.length + result.length,
});

/** One request under way. */
interface Job {
  readonly deadline: number;
  isCancelled: boolean;
  /** Ends its wait for the index or for a turn. */
  wake?: () => void;
}

/** Answers questions from an index, each within a time limit. */
export class Searcher {
  private readonly longSearches = new Set<Job>();
  private readonly waitingForTurn = new Set<Job>();
  private readonly waitingForIndex = new Set<AbortController>();
  private readonly byId = new Map<number, Job>();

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
      findTx(segments, this.index.history, hash, through),
    );
    return found && unread(found).bytes > maxBytes ? unread(found) : found;
  }

  readTx(position: TxPosition): IndexedTx {
    const { history } = this.index;
    const found = history.tx(position);
    if (found) return found;
    throw new Refusal(
      position.height < history.floor()
        ? `block ${position.height} was pruned during the search; try again`
        : `the index names a transaction that block ${position.height} lacks: run "encke reindex-event"`,
    );
  }

  cancel(id: number): void {
    const job = this.byId.get(id);
    if (!job) return;
    job.isCancelled = true;
    job.wake?.();
  }

  searchTxs(request: Search, through: number): Promise<FoundTxs> {
    return this.withSegments('txs', through, request.id, (segments, job) =>
      this.inTime(() => this.txsMatching(segments, request, through), job),
    );
  }

  searchBlocks(request: Search, through: number): Promise<{ total: number; heights: number[] }> {
    const { chain, history } = this.index;
    return this.withSegments('blocks', through, request.id, async (segments, job) => {
      const plan = planSearch(request.query, [{ from: chain.range().base, to: through }], {
        heightTag: 'block.height',
      });
      const { total, page } = await this.inTime(() => search(segments, history, Space.block, plan, request), job);
      return { total, heights: page.map(({ height }) => height) };
    });
  }

  private *txsMatching(segments: Segment[], request: Search, through: number): Work<FoundTxs> {
    const { history } = this.index;
    const plan = planSearch(request.query, history.txHeights(through), {
      heightTag: 'tx.height',
      locate: (hash) => findTx(segments, history, hash, through),
    });
    const { total, page } = yield* search(segments, history, Space.tx, plan, request);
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
    use: (segments: Segment[], job: Job) => T | Promise<T>,
  ): Promise<T> {
    const { index } = this;
    const job: Job = { deadline: performance.now() + this.timeLimitMs, isCancelled: false };
    let segments: Segment[] = [];
    if (id !== undefined) this.byId.set(id, job);
    try {
      this.ensureWanted(job);
      // The asker may have heard of the block first.
      index.advance(through);
      if (index.nextHeight <= through) await this.waitForIndex(through, job);
      segments = index.retainSegments(of, through);
      return await use(segments, job);
    } catch (error) {
      throw isOutOfDescriptors(error) ? new Refusal('the node has too many open files; try again later') : error;
    } finally {
      if (id !== undefined) this.byId.delete(id);
      for (const segment of segments) segment.release();
    }
  }

  private async waitForIndex(through: number, job: Job): Promise<void> {
    const wait = new AbortController();
    job.wake = () => wait.abort();
    const timer = setTimeout(job.wake, this.timeLimitMs);
    this.waitingForIndex.add(wait);
    await this.index.reach(through, wait.signal);
    this.waitingForIndex.delete(wait);
    clearTimeout(timer);
    this.ensureWanted(job);
    const { nextHeight } = this.index;
    if (nextHeight > through) return;
    throw new Refusal(`the index has reached height ${nextHeight - 1} of ${through}; try again later`);
  }

  /** A long search that finds no turn free drops its work and begins again later, so it holds no memory meanwhile. */
  private async inTime<T>(begin: () => Work<T>, job: Job): Promise<T> {
    const ensureMayGoOn = () => {
      this.ensureWanted(job);
      if (performance.now() >= job.deadline) {
        throw new Refusal(
          `the search took longer than tx_index.search_timeout (${this.timeLimitMs} ms); narrow it, such as by height`,
        );
      }
      if (this.longSearches.size < MAX_LONG_SEARCHES) this.longSearches.add(job);
      if (!this.longSearches.has(job)) throw NO_TURN;
    };
    const run = () => inSlices(begin(), ensureMayGoOn);
    try {
      return await run();
    } catch (error) {
      if (error !== NO_TURN) throw error;
      await new Promise<void>((resolve) => {
        job.wake = resolve;
        if (job.isCancelled) return resolve();
        this.waitingForTurn.add(job);
        this.giveTurns();
      });
      ensureMayGoOn();
      return await run();
    } finally {
      this.waitingForTurn.delete(job);
      if (this.longSearches.delete(job)) this.giveTurns();
    }
  }

  private giveTurns(): void {
    for (const job of this.waitingForTurn) {
      if (this.longSearches.size >= MAX_LONG_SEARCHES) return;
      this.waitingForTurn.delete(job);
      this.longSearches.add(job);
      job.wake?.();
    }
  }

  private ensureWanted({ isCancelled }: Job): void {
    if (this.stopping.aborted) throw new Refusal('the indexer has stopped');
    if (isCancelled) throw new Refusal('the search was cancelled');
  }
}
