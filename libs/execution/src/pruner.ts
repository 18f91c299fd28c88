import type { ChainState } from '@encke/chain';
import type { ChainWriter } from '@encke/store';

/** Each step is one write to the store. Steps are small, because a new block may have to wait for one. */
const STEP_HEIGHTS = 100;
const STEP_BYTES = 4 * 1024 * 1024;
/** RPC subscribers and `broadcast_tx_commit` read results a little behind the tip, and send no `release`, so these are kept. */
export const RECENT_RESULTS = 100;

export interface PrunerOptions {
  /** The cursors whose `release` is waited for. */
  cursors: string[];
  discardResults: boolean;
  fail(error: unknown): void;
}

/** Removes what neither the app, nor a cursor, nor evidence needs any more, in small steps beside execution. */
export class Pruner {
  private readonly released: Map<string, number>;
  private retainHeight = 0;
  private state?: ChainState;
  private working?: Promise<void>;
  private stopped = false;
  /** A pruned block's header stays until its evidence has expired. True while there is no such header. */
  private hasNoPrunedHeaders = false;

  constructor(
    private readonly store: ChainWriter,
    private readonly options: PrunerOptions,
  ) {
    this.released = new Map(options.cursors.map((cursor) => [cursor, 0]));
  }

  /** `retainHeight` is at most the state's last height. */
  committed(state: ChainState, retainHeight: number): void {
    this.state = state;
    this.retainHeight = Math.max(this.retainHeight, retainHeight);
    this.wake();
  }

  release(cursor: string, height: number): void {
    this.released.set(cursor, height);
    this.wake();
  }

  /** Resolves once there is nothing left to remove. */
  async idle(): Promise<void> {
    while (this.working) await this.working;
  }

  stop(): Promise<void> {
    this.stopped = true;
    return this.idle();
  }

  private wake(): void {
    if (this.working || this.stopped || !this.state) return;
    this.working = this.nextStep(this.state)
      ?.then(() => {
        this.working = undefined;
        this.wake();
      })
      .catch((error: unknown) => {
        this.stopped = true;
        this.working = undefined;
        this.options.fail(error);
      });
  }

  private nextStep(state: ChainState): Promise<void> | undefined {
    const { store } = this;
    // This runs for each block, and most nodes never prune.
    if (this.hasNoPrunedHeaders && this.retainHeight === 0 && !this.options.discardResults) return undefined;
    const { base } = store.range();
    if (base === 0) return undefined;
    const unneededBelow = Math.min(state.lastBlockHeight, ...this.released.values());

    // Headers go first, or an app that raises its retain height with every block could keep them waiting for ever.
    const headerBase = store.headerBase();
    this.hasNoPrunedHeaders = headerBase === base;
    let header = headerBase;
    // Replaying the base block takes the validators of the height before it.
    const headerLimit = Math.min(base - 1, headerBase + STEP_HEIGHTS);
    while (header < headerLimit && this.hasEvidenceExpired(state, header)) header++;
    if (header > headerBase) return store.pruneHeaders(header);

    const blocksBelow = Math.min(this.retainHeight, unneededBelow);
    if (blocksBelow > base) return store.pruneBlocks(this.endOfStep(base, blocksBelow));

    const resultsBelow = Math.min(state.lastBlockHeight + 1 - RECENT_RESULTS, unneededBelow);
    const resultsBase = this.options.discardResults ? store.resultsBase() : 0;
    return resultsBase > 0 && resultsBelow > resultsBase
      ? store.discardResults(this.endOfStep(resultsBase, resultsBelow))
      : undefined;
  }

  /** Evidence expires once it is too old both in blocks and in time. */
  private hasEvidenceExpired({ lastBlockHeight, lastBlockTime, params }: ChainState, height: number): boolean {
    const { maxAgeNumBlocks, maxAgeDuration } = params.evidence;
    if (lastBlockHeight - height <= maxAgeNumBlocks) return false;
    const time = this.store.blockMeta(height)?.header.time;
    return time !== undefined && lastBlockTime - time > maxAgeDuration;
  }

  private endOfStep(from: number, limit: number): number {
    const last = Math.min(limit, from + STEP_HEIGHTS);
    let end = from;
    for (let bytes = 0; end < last && bytes < STEP_BYTES; end++) {
      const sizes = this.store.sizes(end);
      bytes += sizes ? sizes.blockBytes + sizes.resultsBytes : 0;
    }
    return end;
  }
}
