import { Refusal } from '@encke/actors';
import type { abci, Block, BlockMeta } from '@encke/proto';
import type { ChainReader } from '@encke/store';

/**
 * The stored chain, up to the last height that the app has committed. The store can be a block further, and a
 * client that heard of that block could not yet query its effects. What can't be read is refused with the reason.
 */
export class CommittedChain {
  private readonly initialHeight: number;
  private lastHeight: number;

  constructor(readonly store: ChainReader) {
    ({ initialHeight: this.initialHeight, lastBlockHeight: this.lastHeight } = store.state());
  }

  /** Zero before the first block. After a snapshot, it is the snapshot's height, whose block is not stored. */
  get tip(): number {
    return this.lastHeight;
  }

  get nextHeight(): number {
    return this.lastHeight === 0 ? this.initialHeight : this.lastHeight + 1;
  }

  /** The lowest height whose block can be read, now or once it is committed. */
  get lowestHeight(): number {
    return this.store.range().base || this.nextHeight;
  }

  /** The highest height whose block can be read, or zero. */
  get highestHeight(): number {
    return this.lowestHeight <= this.lastHeight ? this.lastHeight : 0;
  }

  advance(height: number): void {
    this.store.refresh();
    this.lastHeight = height;
  }

  /** A client's height, which is `latest` if it gave none and may not be above it. */
  resolve(height: number | undefined, latest = this.highestHeight): number {
    if (height === undefined) return latest;
    if (height > latest) {
      throw new Refusal(`height ${height} must be less than or equal to the current blockchain height ${latest}`);
    }
    this.ensureKept(height);
    return height;
  }

  ensureKept(height: number): void {
    if (height <= 0) throw new Refusal(`height must be greater than 0, but got ${height}`);
    if (height < this.lowestHeight) this.unavailable(height);
  }

  meta(height: number): BlockMeta {
    return this.store.blockMeta(height) ?? this.unavailable(height);
  }

  block(height: number): Block {
    return this.store.block(height) ?? this.unavailable(height);
  }

  results(height: number): abci.ResponseFinalizeBlock {
    return this.store.results(height) ?? this.withoutResults(height);
  }

  /** Without those of transactions. */
  blockResults(height: number): abci.ResponseFinalizeBlock {
    return this.store.blockResults(height) ?? this.withoutResults(height);
  }

  /** Clients parse the lowest height out of these words. */
  unavailable(height: number): never {
    throw new Refusal(`height ${height} is not available, lowest height is ${this.lowestHeight}`);
  }

  private withoutResults(height: number): never {
    if (height < this.lowestHeight) this.unavailable(height);
    throw new Refusal(`the results of height ${height} were not kept (see storage.discard_abci_responses)`);
  }
}
