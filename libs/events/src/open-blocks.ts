import { BlockEvents } from './block-events.ts';
import type { CommittedChain } from './committed-chain.ts';

const MAX_WEIGHT_BYTES = 128 * 1024 * 1024;

/**
 * The blocks that cursors are at, decoded once for all of them. A block goes when its last cursor leaves. Over the
 * bound, those of stalled cursors go too, and are read again when they move.
 */
export class OpenBlocks {
  private readonly cursorsAt = new Map<number, number>();
  /** The least recently used comes first. */
  private readonly blocks = new Map<number, BlockEvents>();
  private weightBytes = 0;

  constructor(private readonly chain: CommittedChain) {}

  enter(height: number): void {
    this.cursorsAt.set(height, (this.cursorsAt.get(height) ?? 0) + 1);
  }

  leave(height: number): void {
    const others = (this.cursorsAt.get(height) ?? 0) - 1;
    if (others > 0) return void this.cursorsAt.set(height, others);
    this.cursorsAt.delete(height);
    this.forget(height);
  }

  at(height: number): BlockEvents {
    const block = this.blocks.get(height) ?? new BlockEvents(this.chain, height);
    this.forget(height);
    for (const oldest of this.blocks.keys()) {
      if (this.weightBytes + block.weightBytes <= MAX_WEIGHT_BYTES) break;
      this.forget(oldest);
    }
    this.blocks.set(height, block);
    this.weightBytes += block.weightBytes;
    return block;
  }

  private forget(height: number): void {
    this.weightBytes -= this.blocks.get(height)?.weightBytes ?? 0;
    this.blocks.delete(height);
  }
}
