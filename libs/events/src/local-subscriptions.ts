// Subscriptions for `node.events`. The rpc actor serves them, and `iterateEvents` reads them from any thread.
import { type Handlers, type Ref, Refusal } from '@encke/actors';
import { Invalid } from '@encke/chain';
import type { ChainEvent, LocalSubscriptionProtocol } from '@encke/messages';
import type { EventBus, Subscription } from './event-bus.ts';
import { parseQuery } from './query/parse.ts';
import { heightOf, type SharedEvent } from './shared-event.ts';
import type { EventSink } from './subscriber.ts';

const MAX_BATCH_EVENTS = 256;

/** Gathers the next batch. It ends with the first event of another height, which bounds its bytes. */
class LocalSubscription implements EventSink {
  private batch: ChainEvent[] = [];
  private ending?: Refusal | 'closed';
  private wake?: () => void;
  readonly subscription: Subscription;

  constructor(subscribe: (sink: EventSink) => Subscription) {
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

export function serveLocalSubscriptions(bus: EventBus): {
  handlers: Handlers<LocalSubscriptionProtocol>;
  close(): void;
} {
  const subscriptions = new Map<number, LocalSubscription>();
  let lastId = 0;
  return {
    handlers: {
      async subscribe({ query, fromHeight }) {
        if (fromHeight !== undefined && !Number.isSafeInteger(fromHeight)) {
          throw new Refusal(`fromHeight must be an integer, not ${fromHeight}`);
        }
        try {
          const local = new LocalSubscription((sink) => bus.subscribe(parseQuery(query), fromHeight, sink));
          const id = ++lastId;
          subscriptions.set(id, local);
          await local.subscription.start();
          return id;
        } catch (error) {
          throw error instanceof Invalid ? new Refusal(error.message) : error;
        }
      },
      nextEvents: ({ id }) => subscriptions.get(id)?.read() ?? { events: [] },
      unsubscribe({ id }) {
        subscriptions.get(id)?.abort('closed');
        subscriptions.delete(id);
      },
    },
    close() {
      for (const local of subscriptions.values()) local.abort('closed');
      subscriptions.clear();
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
  rpc: Pick<Ref<LocalSubscriptionProtocol>, 'ask' | 'tell'>,
  query: string,
  { fromHeight, signal }: IterateOptions = {},
): Promise<AsyncIterableIterator<ChainEvent>> {
  const id = await rpc.ask({ kind: 'subscribe', query, fromHeight });
  let isClosed = false;
  function close(): void {
    isClosed = true;
    signal?.removeEventListener('abort', close);
    rpc.tell({ kind: 'unsubscribe', id });
  }
  async function* read(): AsyncGenerator<ChainEvent, undefined> {
    try {
      while (!isClosed) {
        const { events, problem } = await rpc.ask({ kind: 'nextEvents', id });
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
