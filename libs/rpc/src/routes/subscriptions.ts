import { Refusal } from '@encke/actors';
import type { Config } from '@encke/config';
import { type EventBus, parseQuery, type Query, type Subscription, unsendable } from '@encke/events';
import type { Logger } from '@encke/telemetry';
import { errorReply, replyHead, RpcError } from '../server/envelope.ts';
import { param } from '../server/params.ts';
import { type WebSocketChannel, route, type Routes } from '../server/route.ts';

type SubscriptionLimits = Pick<
  Config['rpc'],
  'maxSubscriptionClients' | 'maxSubscriptionsPerClient' | 'experimentalCloseOnSlowClient'
>;

const MESSAGE_TAIL = Buffer.from('}');

/** Two spellings of one query are one subscription. */
function keyOf(query: Query): string {
  return JSON.stringify(query, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value));
}

/** The message of a large event. If its block can't be read again halfway, the socket closes with the reason. */
async function* largeMessage(head: Buffer, fields: AsyncIterable<Buffer>, height: number, log: Logger) {
  let before = [head];
  try {
    for await (const piece of fields) {
      yield before.length > 0 ? Buffer.concat([...before, piece]) : piece;
      before = [];
    }
  } catch (error) {
    if (error instanceof Refusal) throw error;
    log.error('An event could not be sent', { height, error });
    throw unsendable(height);
  }
  yield MESSAGE_TAIL;
}

/** Which WebSocket has which subscriptions, within the configured limits. */
class WebSocketSubscriptions {
  private readonly clients = new Map<WebSocketChannel, Map<string, Subscription>>();
  private readonly followed = new WeakSet<WebSocketChannel>();

  constructor(
    private readonly bus: EventBus,
    private readonly limits: SubscriptionLimits,
    private readonly log: Logger,
  ) {}

  /** Events are sent under the id of the call that subscribed. */
  subscribe(channel: WebSocketChannel, id: string, text: string, fromHeight: number | undefined): Subscription {
    const query = parseQuery(text);
    const key = keyOf(query);
    const subscriptions = this.clients.get(channel) ?? new Map<string, Subscription>();
    const { maxSubscriptionClients: maxClients, maxSubscriptionsPerClient: maxEach } = this.limits;
    if (subscriptions.has(key)) throw new Refusal('already subscribed');
    if (subscriptions.size >= maxEach) throw new Refusal(`max_subscriptions_per_client ${maxEach} reached`);
    if (subscriptions.size === 0 && this.clients.size >= maxClients) {
      throw new Refusal(`max_subscription_clients ${maxClients} reached`);
    }
    const head = Buffer.from(`${replyHead(id)}{"query":${JSON.stringify(text)},`);
    const subscription = this.bus.subscribe(query, fromHeight, {
      get ready() {
        return channel.ready;
      },
      deliver: (event) => channel.push(head, event.jsonFields, MESSAGE_TAIL),
      stream: (fields, height) => channel.stream(largeMessage(head, fields, height, this.log)),
      abort: ({ message }) => {
        this.remove(channel, [key]);
        channel.send(errorReply(id, new RpcError('server', `subscription was canceled (reason: ${message})`)));
        if (this.limits.experimentalCloseOnSlowClient) channel.close();
      },
    });
    this.clients.set(channel, subscriptions.set(key, subscription));
    this.follow(channel);
    return subscription;
  }

  /** Without a query, it ends all of the client's. */
  unsubscribe(channel: WebSocketChannel, text?: string): object {
    const keys = text === undefined ? undefined : [keyOf(parseQuery(text))];
    if (!this.remove(channel, keys)) throw new Refusal('subscription not found');
    return {};
  }

  /** Returns whether there was any to remove. */
  private remove(channel: WebSocketChannel, keys?: string[]): boolean {
    const subscriptions = this.clients.get(channel);
    if (!subscriptions) return false;
    const before = subscriptions.size;
    for (const key of keys ?? subscriptions.keys()) {
      subscriptions.get(key)?.close();
      subscriptions.delete(key);
    }
    if (subscriptions.size === 0) this.clients.delete(channel);
    return subscriptions.size < before;
  }

  private follow(channel: WebSocketChannel): void {
    if (this.followed.has(channel)) return;
    this.followed.add(channel);
    channel.on('ready', () => this.clients.get(channel)?.forEach((subscription) => subscription.resume()));
    channel.on('close', () => this.remove(channel));
  }
}

export function subscriptionRoutes(bus: EventBus, limits: SubscriptionLimits, log: Logger): Routes {
  const clients = new WebSocketSubscriptions(bus, limits, log);
  return {
    subscribe: route({
      params: { query: param.text, from_height: param.integer },
      webSocketOnly: true,
      async answer({ query = '', from_height }, { channel, id }) {
        await clients.subscribe(channel!, id, query, from_height).start();
        return {};
      },
    }),
    unsubscribe: route({
      params: { query: param.text },
      webSocketOnly: true,
      answer: ({ query = '' }, { channel }) => clients.unsubscribe(channel!, query),
    }),
    unsubscribe_all: route({
      params: {},
      webSocketOnly: true,
      answer: (_, { channel }) => clients.unsubscribe(channel!),
    }),
  };
}
