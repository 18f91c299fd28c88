import type { StoredEvent } from '@encke/messages';
import type { OpenBlocks } from './open-blocks.ts';
import type { SharedEvent } from './shared-event.ts';

/** A place among the stored events of some kinds. It is three numbers, however far behind the chain it is. */
export class Cursor {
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

  /** Offers up to `limit` events of the current block, and stops early once `take` returns false. */
  read(limit: number, take: (event: SharedEvent) => boolean): void {
    const block = this.blocks.at(this.currentHeight);
    let left = limit;
    for (; this.nameIndex < this.names.length; this.nameIndex++, this.eventIndex = 0) {
      const events = block.named(this.names[this.nameIndex]!);
      while (this.eventIndex < events.length) {
        if (left === 0) return;
        left = take(events[this.eventIndex++]!) ? left - 1 : 0;
      }
    }
    this.nameIndex = 0;
    this.moveTo(this.currentHeight + 1);
  }

  moveTo(height: number): void {
    this.blocks.leave(this.currentHeight);
    this.blocks.enter((this.currentHeight = height));
  }

  close(): void {
    this.blocks.leave(this.currentHeight);
  }
}
