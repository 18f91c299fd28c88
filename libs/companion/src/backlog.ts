import type { Config } from '@encke/config';
import { companion } from '@encke/proto';
import type { ChainReader } from '@encke/store';

/** The committed blocks that the companion has yet to confirm. They stay in the chain store. */
export class CompanionBacklog {
  /** Their size, without the few bytes that frame each request. */
  bytes = 0;
  /** The first of them. It is unknown until the node has a block. */
  private first?: number;
  private tip = 0;
  private readonly withResults: boolean;

  /** `resumeHeight` is the block to start with, which the companion may have already. Without one, it gets them all. */
  constructor(
    private readonly chain: ChainReader,
    private readonly settings: Config['dataCompanion'],
    private readonly resumeHeight?: number,
  ) {
    this.withResults = settings.blockCommitted.additionallyPublish.includes('finalize_block_response');
  }

  get blockCount(): number {
    return this.first === undefined ? 0 : this.tip - this.first + 1;
  }

  /** The height to send next, if any is waiting. */
  get head(): number | undefined {
    return this.blockCount > 0 ? this.first : undefined;
  }

  /** Describes the limit that the backlog is over, if any. */
  get exceededLimit(): string | undefined {
    const { maxBacklogBlocks, maxBacklogBytes } = this.settings;
    if (maxBacklogBlocks > 0 && this.blockCount > maxBacklogBlocks) {
      return `${this.blockCount} blocks, over data_companion.max_backlog_blocks (${maxBacklogBlocks})`;
    }
    if (maxBacklogBytes > 0 && this.bytes > maxBacklogBytes) {
      return `${this.bytes} bytes, over data_companion.max_backlog_bytes (${maxBacklogBytes})`;
    }
    return undefined;
  }

  /** Whether the store has all that is sent for a height. */
  canSend(height: number): boolean {
    return (this.withResults ? this.chain.blockResults(height) : this.chain.sizes(height)) !== undefined;
  }

  /** Adds the blocks up to `tip`. */
  extend(tip: number): void {
    this.chain.refresh();
    if (this.first === undefined) {
      if (!this.canSend(tip)) return;
      // After a rollback the companion is ahead, and the blocks from there on may differ.
      this.first = Math.max(Math.min(this.resumeHeight ?? 0, tip), this.chain.range().base);
      while (!this.canSend(this.first)) this.first++;
      this.tip = this.first - 1;
    }
    while (this.tip < tip) this.bytes += this.sizeOf(++this.tip);
  }

  /** An encoded BlockCommittedRequest. */
  request(height: number): Buffer {
    const block = this.chain.blockBytes(height);
    const finalizeBlockResponse = this.withResults ? this.chain.results(height) : undefined;
    if (!block || (this.withResults && !finalizeBlockResponse)) {
      throw new Error(`the chain store lacks block ${height} or its results`);
    }
    return companion.BlockCommittedRequest.encode({ block, finalizeBlockResponse });
  }

  /** Drops the confirmed first block. Call it before the block may be pruned, since it reads the block's size. */
  remove(height: number): void {
    this.bytes -= this.sizeOf(height);
    this.first = height + 1;
  }

  private sizeOf(height: number): number {
    const { blockBytes = 0, resultsBytes = 0 } = this.chain.sizes(height) ?? {};
    return blockBytes + (this.withResults ? resultsBytes : 0);
  }
}
