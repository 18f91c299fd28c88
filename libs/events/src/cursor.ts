import type { StoredEvent } from '@encke/messages';
import type { OpenBlocks } from './open-blocks.ts';
import type { SharedEvent } from './shared-event.ts';

/** A subscriber's position in the stored events. It takes the same memory however far behind the chain it is. */
export class EventCursor {
  private nameIndex = 0;
  private eventIndex = 0;

  constructor(
    private readonly blocks: OpenBlocks,
    private readonly names: StoredEvent['name'][],
    private currentHeight: number,
  ) {
    blocks.enter(currentHeight);
  }

  get height(): number {
    return this.currentHeight;
  }

  /**
   * Offers up to `limit` events of the current block, and stops early once `take` returns false. If the block has to
   * wait for memory, it returns a promise to wait for before the next read.
   */
  read(limit: number, take: (event: SharedEvent) => boolean): Promise<void> | undefined {
    let left = limit;
    for (; this.nameIndex < this.names.length; this.nameIndex++, this.eventIndex = 0) {
      const events = this.blocks.events(this.currentHeight, this.names[this.nameIndex]!);
      if (events instanceof Promise) return events;
      while (this.eventIndex < events.length) {
        if (left === 0) return undefined;
        left = take(events[this.eventIndex++]!) ? left - 1 : 0;
      }
    }
    this.nameIndex = 0;
    this.moveTo(this.currentHeight + 1);
    return undefined;
  }

  /** The JSON of the large event that `take` is being offered. */
  piecesOfOffered(): AsyncIterable<Buffer> {
    return this.blocks.pieces(this.currentHeight, this.names[this.nameIndex]!, this.eventIndex - 1);
  }

  moveTo(height: number): void {
    this.blocks.leave(this.currentHeight);
    this.blocks.enter((this.currentHeight = height));
  }

  close(): void {
    this.blocks.leave(this.currentHeight);
  }
}
