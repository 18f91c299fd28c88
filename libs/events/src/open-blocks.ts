import type { StoredEvent } from '@encke/messages';
import { BlockEvents } from './block-events.ts';
import type { MemoryBudget, Lease } from './budget.ts';
import type { CommittedChain } from './committed-chain.ts';
import type { SharedEvent } from './shared-event.ts';

interface OpenBlock {
  readers: number;
  block?: BlockEvents;
  lease?: Lease;
}

/**
 * The blocks that cursors are at, decoded once for all of them. A block goes when its last reader leaves. When the
 * budget needs the room, those of stalled readers go too, and are read again when they move.
 */
export class OpenBlocks {
  private readonly entries = new Map<number, OpenBlock>();

  constructor(
    private readonly chain: CommittedChain,
    private readonly budget: MemoryBudget,
  ) {}

  enter(height: number): void {
    const entry = this.entries.get(height) ?? { readers: 0 };
    entry.readers++;
    this.entries.set(height, entry);
  }

  leave(height: number): void {
    const entry = this.entries.get(height)!;
    if (--entry.readers > 0) return;
    entry.lease?.release();
    this.entries.delete(height);
  }

  /** For a reader that has entered the height. If the budget has no room now, it gives a promise to wait for first. */
  events(height: number, name: StoredEvent['name']): SharedEvent[] | Promise<void> {
    const entry = this.entries.get(height)!;
    const block = (entry.block ??= new BlockEvents(this.chain, height));
    // A header is small whatever its block holds.
    if (name === 'NewBlockHeader') return block.named(name);
    entry.lease ??= this.budget.takeRereadable(block.memoryBytes, () => (entry.block = entry.lease = undefined));
    if (entry.lease.state === 'waiting') return entry.lease.settled();
    entry.lease.noteProgress();
    return block.named(name);
  }

  /** A large event's `jsonFields`. Between pieces it keeps only its place, so a stalled reader pins no block. */
  async *pieces(height: number, name: StoredEvent['name'], index: number): AsyncGenerator<Buffer> {
    const reader = {};
    const pieceAt = (number: number) => {
      const events = this.events(height, name);
      return events instanceof Promise ? events : events[index]!.piece(number, reader);
    };
    this.enter(height);
    try {
      for (let number = 0, piece; (piece = pieceAt(number));) {
        if (piece instanceof Promise) await piece;
        else {
          number++;
          yield piece;
        }
      }
    } finally {
      this.leave(height);
    }
  }
}
