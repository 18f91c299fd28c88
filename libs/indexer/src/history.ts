import type { Config } from '@encke/config';
import type { IndexedTx, TxPosition } from '@encke/messages';
import { abci, EMPTY, type store } from '@encke/proto';
import { type ChainReader, heightKey, type TxPage } from '@encke/store';
import { Archive } from './archive.ts';
import type { Heights } from './segments/segment.ts';

/** A step of copying or removing is one write. */
const STEP_HEIGHTS = 1000;
const STEP_BYTES = 4 * 1024 * 1024;
const STEP_REMOVALS = 1000;

function withGap(gaps: Heights[], gap: Heights): Heights[] {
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
 * The transactions and events that the index points to: in the chain store, or else in the archive. Since all of
 * the index can be made again from here, pruning waits only for the archive.
 */
export class History {
  private readonly archive: Archive;
  private readonly forgets: boolean;
  private readonly discardsResults: boolean;
  /** The next match or question is often about a neighbour. Only a rollback, which needs a stop, changes a result. */
  private last?: { height: number; page: TxPage };

  constructor(
    config: Config,
    private readonly chain: ChainReader,
  ) {
    this.archive = new Archive(config);
    this.forgets = config.txIndex.prune;
    this.discardsResults = config.storage.discardAbciResponses;
  }

  /** Takes note of what happened while the indexer was off: a rollback, or pruning that left no copy. */
  async reconcile(tip: number): Promise<void> {
    const { archive } = this;
    const { copiedBelow, gaps } = archive.coverage;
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

  /** Transactions below this are forgotten on purpose. */
  floor(): number {
    return this.forgets ? this.chain.range().base : 0;
  }

  /** Where an index has to start, or zero while there is no block. */
  lowestHeight(): number {
    const { base } = this.chain.range();
    return this.forgets ? base : Math.min(base, this.archive.firstHeight() ?? base);
  }

  /** The heights up to `through` whose transactions can be read. */
  txHeights(through: number): Heights[] {
    const kept: Heights[] = [];
    let from = this.floor();
    for (const gap of [...this.archive.coverage.gaps, { from: Infinity, to: Infinity }]) {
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
    if (height < this.floor()) return undefined;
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
    return this.forgets && !this.discardsResults ? Number.MAX_SAFE_INTEGER : this.archive.coverage.copiedBelow;
  }

  /** Copies some of what execution wants to drop, and removes some that has lost its use. False if neither is left. */
  async archiveSome(tip: number, retainHeight: number): Promise<boolean> {
    const { archive, chain } = this;
    const { base } = chain.range();
    let { gaps } = archive.coverage;
    const forgotten = this.forgets ? archive.removals(archive.pages, 0, base, STEP_REMOVALS) : [];
    if (forgotten.length > 0) gaps = withGap(gaps, { from: 0, to: base - 1 });
    const changes = [...forgotten, ...archive.removals(archive.blockEvents, 0, base, STEP_REMOVALS)];

    const start = Math.max(archive.coverage.copiedBelow, base);
    const wantedBelow = this.discardsResults ? tip : this.forgets ? 0 : retainHeight;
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
    await archive.write(changes, { copiedBelow: height > start ? height : archive.coverage.copiedBelow, gaps });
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
