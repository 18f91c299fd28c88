import { Refusal } from '@encke/actors';
import type { RoundEvent } from '@encke/messages';
import type { EventCursor } from './cursor.ts';
import { matches } from './query/match.ts';
import type { Query } from './query/syntax.ts';
import { heightOf, type SharedEvent } from './shared-event.ts';

/** Where a subscription's events go. */
export interface EventSink {
  /** While it is false, nothing is delivered. The sink calls `resume` on its subscription once it is true again. */
  readonly ready: boolean;
  /** Must not close the subscription. */
  deliver(event: SharedEvent): void;
  /** If the sink has this, it takes the place of `deliver` for a block's large events. It gets their `jsonFields`. */
  stream?(pieces: AsyncIterable<Buffer>, height: number): void;
  /** The subscription can't go on without a gap, and has been closed. */
  abort(reason: Refusal): void;
}

export interface RoundBuffer {
  size: number;
  /** Whether a subscriber whose buffer is full is aborted. Otherwise it loses the oldest round event. */
  abortWhenFull: boolean;
}

/** How many stored events one subscriber looks at before the next has its turn. */
const EVENTS_PER_TURN = 256;

/** Merges one subscription's stored events, read through its cursor, with its round events, which it buffers. */
export class Subscriber {
  /** False until its first turn, so that its owner can confirm the subscription before any event. */
  started = false;
  /** True while its block waits for the budget. */
  isWaitingForMemory = false;
  private readonly roundEvents: SharedEvent<RoundEvent>[] = [];

  constructor(
    private readonly query: Query,
    readonly sink: EventSink,
    readonly roundNames: RoundEvent['name'][],
    readonly cursor: EventCursor | undefined,
    /** True if it subscribed without `from_height`. */
    readonly isLive: boolean,
  ) {}

  offerRoundEvent(event: SharedEvent<RoundEvent>, buffer: RoundBuffer, tip: number): void {
    if (!this.roundNames.includes(event.event.name)) return;
    this.roundEvents.push(event);
    if (this.started) this.deliverRoundEvents(tip);
    if (this.roundEvents.length <= buffer.size) return;
    if (buffer.abortWhenFull) throw new Refusal(`the client is over ${buffer.size} round events behind`);
    this.roundEvents.shift();
  }

  /** Does a bounded amount of work. Returns whether it could do more at once, or a promise of when it can. */
  takeTurn(tip: number): boolean | Promise<void> {
    const { sink, cursor } = this;
    this.started = true;
    this.deliverRoundEvents(tip);
    if (!sink.ready || !cursor || cursor.height > tip) return false;
    const wait = cursor.read(EVENTS_PER_TURN, (event) => {
      if (!matches(this.query, event.tags)) return true;
      if (sink.stream && event.isLarge) sink.stream(cursor.piecesOfOffered(), cursor.height);
      else sink.deliver(event);
      return sink.ready;
    });
    return wait ?? true;
  }

  /** Keeps the order of heights: a round event is held back until the stored events of all lower heights are delivered. */
  private deliverRoundEvents(tip: number): void {
    const undelivered = this.cursor && this.cursor.height <= tip ? this.cursor.height : Infinity;
    while (this.sink.ready && this.roundEvents[0] && heightOf(this.roundEvents[0].event) <= undelivered) {
      this.sink.deliver(this.roundEvents.shift()!);
    }
  }
}
