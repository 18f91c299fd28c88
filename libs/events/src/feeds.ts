// Subscriptions for code in the node's process, on whichever thread: the actor's side, then the reader's.
import { type Handlers, type Ref, Refusal } from '@encke/actors';
import { Invalid } from '@encke/chain';
import type { ChainEvent, FeedProtocol } from '@encke/messages';
import type { EventHub, Subscription } from './event-hub.ts';
import { parseQuery } from './query/parse.ts';
import { heightOf, type SharedEvent } from './shared-event.ts';
import type { Sink } from './subscriber.ts';

const MAX_BATCH_EVENTS = 256;

/** Gathers the next batch. It ends with the first event of another height, which bounds its bytes. */
class Feed implements Sink {
  private batch: ChainEvent[] = [];
  private ending?: Refusal | 'closed';
  private wake?: () => void;
  readonly subscription: Subscription;

  constructor(subscribe: (sink: Sink) => Subscription) {
    this.subscription = subscribe(this);
  }

  get ready(): boolean {
    const [first, last] = [this.batch[0], this.batch.at(-1)];
    return !first || !last || (heightOf(first) === heightOf(last) && this.batch.length < MAX_BATCH_EVENTS);
  }

  deliver({ event }: SharedEvent): void {
    this.batch.push(event);
    this.wake?.();
  }

  abort(reason: Refusal | 'closed'): void {
    this.subscription.close();
    this.ending = reason;
    this.wake?.();
  }

  async read(): Promise<{ events: ChainEvent[]; problem?: string }> {
    if (this.batch.length === 0 && !this.ending) await new Promise<void>((resolve) => (this.wake = resolve));
    if (this.batch.length === 0 && this.ending instanceof Refusal) return { events: [], problem: this.ending.message };
    this.subscription.resume();
    return { events: this.batch.splice(0) };
  }
}

export function serveFeeds(hub: EventHub): { handlers: Handlers<FeedProtocol>; close(): void } {
  const feeds = new Map<number, Feed>();
  let lastNumber = 0;
  return {
    handlers: {
      async openFeed({ query, fromHeight }) {
        if (fromHeight !== undefined && !Number.isSafeInteger(fromHeight)) {
          throw new Refusal(`fromHeight must be an integer, not ${fromHeight}`);
        }
        try {
          const feed = new Feed((sink) => hub.subscribe(parseQuery(query), fromHeight, sink));
          const number = ++lastNumber;
          feeds.set(number, feed);
          await feed.subscription.start();
          return number;
        } catch (error) {
          throw error instanceof Invalid ? new Refusal(error.message) : error;
        }
      },
      readFeed: ({ feed }) => feeds.get(feed)?.read() ?? { events: [] },
      closeFeed({ feed }) {
        feeds.get(feed)?.abort('closed');
        feeds.delete(feed);
      },
    },
    close() {
      for (const feed of feeds.values()) feed.abort('closed');
      feeds.clear();
    },
  };
}

export interface IterateOptions {
  /** Replays from this height, then goes on live. */
  fromHeight?: number;
  /** Ends the iteration, as leaving the loop does. */
  signal?: AbortSignal;
}

/**
 * The events that a WebSocket subscriber to `query` would get, as the chain's own types. The subscription is in
 * place once the promise resolves, and ends with the node. `rpc` is the rpc actor, which need not listen on any address.
 */
export async function iterateEvents(
  rpc: Pick<Ref<FeedProtocol>, 'ask' | 'tell'>,
  query: string,
  { fromHeight, signal }: IterateOptions = {},
): Promise<AsyncIterableIterator<ChainEvent>> {
  const feed = await rpc.ask({ kind: 'openFeed', query, fromHeight });
  let isClosed = false;
  function close(): void {
    isClosed = true;
    signal?.removeEventListener('abort', close);
    rpc.tell({ kind: 'closeFeed', feed });
  }
  async function* read(): AsyncGenerator<ChainEvent, undefined> {
    try {
      while (!isClosed) {
        const { events, problem } = await rpc.ask({ kind: 'readFeed', feed });
        if (problem !== undefined) throw new Error(`the subscription was canceled: ${problem}`);
        if (events.length === 0) return;
        for (const event of events) if (!isClosed) yield event;
      }
    } catch (error) {
      // Only a node that has stopped refuses a read, and that is the end of its events.
      if (!(error instanceof Refusal)) throw error;
    } finally {
      close();
    }
  }
  if (signal?.aborted) close();
  else signal?.addEventListener('abort', close);
  const events = read();
  const iterator: AsyncIterableIterator<ChainEvent> = {
    next: () => events.next(),
    // A generator's own `return` would wait for the next event, and would do nothing before the first `next`.
    return() {
      close();
      return events.return(undefined);
    },
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}
