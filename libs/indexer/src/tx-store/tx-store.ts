import type { Config } from '@encke/config';
import type { IndexedTx, TxPosition } from '@encke/messages';
import { abci, EMPTY, type store } from '@encke/proto';
import { type ChainReader, heightKey, type TxPage } from '@encke/store';
import { TxArchive } from './tx-archive.ts';
import type { HeightRange } from '../segments/segment.ts';

/** The limits of one write to the archive. */
const STEP_HEIGHTS = 1000;
const STEP_BYTES = 4 * 1024 * 1024;
const STEP_REMOVALS = 1000;

function withGap(gaps: HeightRange[], gap: HeightRange): HeightRange[] {
  const apart = gaps.filter(({ from, to }) => to + 1 < gap.from || from > gap.to + 1);
  const touching = [gap, ...gaps.filter((each) => !apart.includes(each))];
  const joined = {
    from: Math.min(...touching.map(({ from }) => from)),
    to: Math.max(...touching.map(({ to }) => to)),
  };
  return [...apart, joined].sort((a, b) => a.from - b.from);
}

/** The lowest height from which the chain store has every block with its results, or the one after `tip`. */
export function firstWithResults(chain: ChainReader, tip: number): number {
  let low = chain.range().base || tip + 1;
  for (let high = tip + 1; low < high;) {
    const middle = low + Math.floor((high - low) / 2);
    if (chain.blockResults(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/**
 * Reads the transactions and events that the index points to, from the chain store or else from the archive, and fills
 * the archive. The whole index can be rebuilt from these two, so pruning waits for the archive and not for the index.
 */
export class TxStore {
  private readonly archive: TxArchive;
  private readonly prunesTxs: boolean;
  private readonly discardsResults: boolean;
  /**
   * The page that was decompressed last, since a search's matches often share one. It can't go stale: only a rollback
   * changes a result, and that needs a stopped node.
   */
  private last?: { height: number; page: TxPage };

  constructor(
    config: Config,
    private readonly chain: ChainReader,
  ) {
    this.archive = new TxArchive(config);
    this.prunesTxs = config.txIndex.prune;
    this.discardsResults = config.storage.discardAbciResponses;
  }

  /** Updates the archive for what happened while the indexer was off: a rollback, or pruning that left no copy. */
  async reconcile(tip: number): Promise<void> {
    const { archive } = this;
    const { copiedBelow, gaps } = archive.progress;
    const first = firstWithResults(this.chain, tip);
    if (first > copiedBelow) {
      await archive.write([], { copiedBelow: first, gaps: withGap(gaps, { from: copiedBelow, to: first - 1 }) });
    } else if (copiedBelow > Math.max(tip, first)) {
      const from = Math.max(tip, first);
      const undone = [archive.pages, archive.blockEvents].flatMap((table) =>
        archive.removals(table, from, copiedBelow),
      );
      await archive.write(undone, { copiedBelow: from, gaps });
    }
  }

  /** With `tx_index.prune`, transactions below this height are no longer found. Without it, zero. */
  prunedBelow(): number {
    return this.prunesTxs ? this.chain.range().base : 0;
  }

  /** Where an index has to start, or zero while there is no block. */
  lowestHeight(): number {
    const { base } = this.chain.range();
    return this.prunesTxs ? base : Math.min(base, this.archive.firstHeight() ?? base);
  }

  /** The heights up to `through` whose transactions can be read. */
  txHeights(through: number): HeightRange[] {
    const kept: HeightRange[] = [];
    let from = this.prunedBelow();
    for (const gap of [...this.archive.progress.gaps, { from: Infinity, to: Infinity }]) {
      const to = Math.min(through, gap.from - 1);
      if (from <= to) kept.push({ from, to });
      from = Math.max(from, gap.to + 1);
    }
    return kept;
  }

  txs(height: number): store.Page {
    const { txs, results } = this.chain.txs(height) ?? {};
    return txs && results ? { txs, results } : this.archive.txs(height);
  }

  tx({ height, index }: TxPosition): IndexedTx | undefined {
    if (height < this.prunedBelow()) return undefined;
    const page = this.pageWith(height, index);
    const tx = page?.txs[index - page.firstIndex];
    const result = page?.results[index - page.firstIndex];
    // Copies, so that an answer doesn't keep a page for each of its matches.
    return tx && result && { height, index, tx: Buffer.from(tx), result: Buffer.from(result) };
  }

  /** A block's own events, as an encoded result that has nothing else. */
  blockEvents(height: number): Buffer {
    const events = this.chain.blockResults(height)?.events;
    if (events) return abci.ExecTxResult.encode(abci.ExecTxResult.create({ events }));
    return this.archive.blockEvents.get(heightKey(height)) ?? EMPTY;
  }

  /** The chain store may drop blocks and results below this. */
  get releasedBelow(): number {
    return this.prunesTxs && !this.discardsResults ? Number.MAX_SAFE_INTEGER : this.archive.progress.copiedBelow;
  }

  /**
   * One step of copying what execution wants to prune, and of deleting unneeded copies. False if nothing was left to
   * do.
   */
  async archiveSome(tip: number, retainHeight: number): Promise<boolean> {
    const { archive, chain } = this;
    const { base } = chain.range();
    let { gaps } = archive.progress;
    const pruned = this.prunesTxs ? archive.removals(archive.pages, 0, base, STEP_REMOVALS) : [];
    if (pruned.length > 0) gaps = withGap(gaps, { from: 0, to: base - 1 });
    const changes = [...pruned, ...archive.removals(archive.blockEvents, 0, base, STEP_REMOVALS)];

    const start = Math.max(archive.progress.copiedBelow, base);
    const wantedBelow = this.discardsResults ? tip : this.prunesTxs ? 0 : retainHeight;
    const end = base === 0 ? 0 : Math.min(wantedBelow, start + STEP_HEIGHTS);
    let height = start;
    for (let bytes = 0; height < end && bytes < STEP_BYTES; height++) {
      const copies = archive.putTxs(height, this.txs(height));
      // Only a block that is kept can be found by its events.
      const events = height >= retainHeight ? this.blockEvents(height) : EMPTY;
      if (events.length > 0) copies.push([archive.blockEvents, heightKey(height), events]);
      for (const [, , value] of copies) bytes += value?.length ?? 0;
      changes.push(...copies);
    }
    if (height === start && changes.length === 0) return false;
    await archive.write(changes, { copiedBelow: height > start ? height : archive.progress.copiedBelow, gaps });
    return true;
  }

  close(): Promise<void> {
    return this.archive.close();
  }

  private pageWith(height: number, index: number): TxPage | undefined {
    const { last } = this;
    if (last?.height === height && last.page.results[index - last.page.firstIndex]) return last.page;
    const stored = this.chain.txPage(height, index);
    const page = stored?.results.length ? stored : this.archive.txPage(height, index);
    this.last = page && { height, page };
    return page;
  }
}
