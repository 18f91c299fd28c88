import { Refusal } from '@encke/actors';
import type { RoundEvent } from '@encke/messages';
import type { MemoryBudget } from './budget.ts';
import type { CommittedChain } from './committed-chain.ts';
import { EventCursor } from './cursor.ts';
import { OpenBlocks } from './open-blocks.ts';
import type { Query } from './query/syntax.ts';
import { SharedEvent } from './shared-event.ts';
import { type RoundBuffer, type EventSink, Subscriber } from './subscriber.ts';
import { namesWanted } from './tags.ts';

export interface Subscription {
  /** Resolves once no event can be missed. Delivery begins in a later turn of the event loop than that. */
  start(this: void): Promise<void>;
  /** Goes on with delivery once the sink is ready again. */
  resume(this: void): void;
  close(this: void): void;
}

export interface EventBusOptions {
  budget: MemoryBudget;
  roundBuffer: RoundBuffer;
  /** Tells consensus which round events to send from now on. */
  watch(names: RoundEvent['name'][]): Promise<void>;
  /** Logs a fault, which ends at most one subscription. */
  report(this: void, error: unknown): void;
}

/** How long subscribers may keep the thread before it turns to requests and messages. */
const SLICE_MS = 4;

/** Tells a subscriber how to get past a block that would end its subscription each time. */
export function unsendable(height: number): Refusal {
  return new Refusal(
    `an event of height ${height} can't be sent, and the node's log has the cause; ` +
      `subscribe with from_height ${height + 1} to go on`,
  );
}

/** All of a node's subscriptions. They take turns, so that a long replay delays nobody for long. */
export class EventBus {
  private readonly subscribers = new Set<Subscriber>();
  private readonly runnable = new Set<Subscriber>();
  private readonly blocks: OpenBlocks;
  private nextSlice?: NodeJS.Immediate;
  private watched = { names: '', confirmed: Promise.resolve() };

  constructor(
    private readonly chain: CommittedChain,
    private readonly options: EventBusOptions,
  ) {
    this.blocks = new OpenBlocks(chain, options.budget);
  }

  /** Without `fromHeight`, it begins with the next block. Delivery waits for `start`. */
  subscribe(query: Query, fromHeight: number | undefined, sink: EventSink): Subscription {
    if (fromHeight !== undefined) this.chain.ensureKept(fromHeight);
    const { stored, round } = namesWanted(query);
    const cursor =
      stored.length > 0 ? new EventCursor(this.blocks, stored, fromHeight ?? this.chain.nextHeight) : undefined;
    const subscriber = new Subscriber(query, sink, round, cursor, fromHeight === undefined);
    this.subscribers.add(subscriber);
    if (round.length > 0) this.updateWatch();
    return {
      start: async () => {
        if (round.length > 0) await this.watched.confirmed;
        this.schedule(subscriber);
      },
      resume: () => subscriber.started && this.schedule(subscriber),
      close: () => this.remove(subscriber),
    };
  }

  /** Moves the chain's tip, and wakes those who waited for it. */
  advance(height: number): void {
    const wasEmpty = this.chain.tip === 0;
    this.chain.advance(height);
    // After state sync there are no blocks up to the snapshot's height, so a live subscriber starts above it.
    const fromSnapshot = wasEmpty && !this.chain.store.blockMeta(height);
    for (const subscriber of this.subscribers) {
      if (fromSnapshot && subscriber.isLive) subscriber.cursor?.moveTo(this.chain.nextHeight);
      if (subscriber.started && subscriber.cursor) this.schedule(subscriber);
    }
  }

  publish(event: RoundEvent): void {
    const shared = new SharedEvent(event);
    for (const subscriber of this.subscribers) {
      this.attempt(subscriber, () => subscriber.offerRoundEvent(shared, this.options.roundBuffer, this.chain.tip));
    }
  }

  close(): void {
    clearImmediate(this.nextSlice);
    for (const { cursor } of this.subscribers) cursor?.close();
    this.subscribers.clear();
    this.runnable.clear();
  }

  private remove(subscriber: Subscriber): void {
    if (!this.subscribers.delete(subscriber)) return;
    this.runnable.delete(subscriber);
    subscriber.cursor?.close();
    if (subscriber.roundNames.length > 0) this.updateWatch();
  }

  private updateWatch(): void {
    const names = [...new Set([...this.subscribers].flatMap(({ roundNames }) => roundNames))].sort();
    if (names.join() === this.watched.names) return;
    this.watched = { names: names.join(), confirmed: this.options.watch(names).catch(this.options.report) };
  }

  private schedule(subscriber: Subscriber): void {
    if (!this.subscribers.has(subscriber) || subscriber.isWaitingForMemory) return;
    this.runnable.add(subscriber);
    this.nextSlice ??= setImmediate(() => this.runSlice());
  }

  private runSlice(): void {
    this.nextSlice = undefined;
    const deadline = performance.now() + SLICE_MS;
    // A set's iterator also visits what is added meanwhile, which makes this a round robin.
    for (const subscriber of this.runnable) {
      if (performance.now() > deadline) return this.schedule(subscriber);
      this.runnable.delete(subscriber);
      this.attempt(subscriber, () => this.giveTurn(subscriber));
    }
  }

  private giveTurn(subscriber: Subscriber): void {
    const more = subscriber.takeTurn(this.chain.tip);
    if (more === true) this.runnable.add(subscriber);
    if (typeof more === 'boolean') return;
    subscriber.isWaitingForMemory = true;
    void more.then(() => {
      subscriber.isWaitingForMemory = false;
      this.schedule(subscriber);
    });
  }

  private attempt(subscriber: Subscriber, work: () => void): void {
    try {
      work();
    } catch (error) {
      this.remove(subscriber);
      if (error instanceof Refusal) return subscriber.sink.abort(error);
      this.options.report(error);
      subscriber.sink.abort(unsendable(subscriber.cursor?.height ?? this.chain.nextHeight));
    }
  }
}
