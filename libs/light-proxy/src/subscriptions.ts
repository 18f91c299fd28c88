import { isJsonObject } from '@encke/chain-json';
import { param, type Routes, type RpcCall, RpcError, type WebSocketChannel } from '@encke/rpc';
import type { Logger } from '@encke/telemetry';
import { WebSocket } from 'ws';
import type { ProxyRoute } from './upstream.ts';

const MAX_OPEN_CALLS = 1000;
const HANDSHAKE_TIMEOUT_MS = 10_000;

interface RelayedCall {
  call: RpcCall;
  method: string;
  query: string | undefined;
  isAnswered: boolean;
}

/**
 * One client's socket to the primary. Calls go there under ids of our own, and what comes back is wrapped anew, so
 * that the primary can't slip in an answer to one of the client's verified calls.
 */
class SubscriptionRelay {
  private readonly socket: WebSocket;
  private readonly calls = new Map<unknown, RelayedCall>();
  private lastId = 0;

  constructor(
    url: URL,
    private readonly channel: WebSocketChannel,
    log: Logger,
  ) {
    const socket = (this.socket = new WebSocket(url, { handshakeTimeout: HANDSHAKE_TIMEOUT_MS }));
    socket.setMaxListeners(MAX_OPEN_CALLS);
    socket.on('error', (error) => log.warn('The socket to the primary failed', { error }));
    socket.on('close', () => this.end());
    socket.on('message', (data: Buffer) => {
      try {
        this.receive(JSON.parse(data.toString()));
      } catch (error) {
        log.warn('The primary sent a malformed message', { error });
        socket.terminate();
      }
    });
    channel.on('ready', () => socket.resume());
    channel.on('close', () => socket.terminate());
  }

  send(method: string, query: string | undefined, call: RpcCall): void {
    const { socket } = this;
    if (socket.readyState > WebSocket.OPEN) throw new RpcError('internal', 'the connection to the primary is lost');
    if (this.calls.size >= MAX_OPEN_CALLS) throw new RpcError('server', 'too many subscriptions');
    const id = ++this.lastId;
    this.calls.set(id, { call, method, query, isAnswered: false });
    const send = () => socket.send(JSON.stringify({ jsonrpc: '2.0', id, method, params: { query } }));
    if (socket.readyState === WebSocket.OPEN) send();
    else socket.once('open', send);
  }

  private receive(message: unknown): void {
    if (!isJsonObject(message)) return;
    const { id, result, error } = message;
    const relayed = this.calls.get(id);
    if (!relayed) return;
    if (error || relayed.method !== 'subscribe') this.calls.delete(id);
    if (relayed.isAnswered) {
      const body = error ? `"error":${JSON.stringify(error)}` : `"result":${JSON.stringify(result ?? {})}`;
      this.channel.send(`{"jsonrpc":"2.0","id":${relayed.call.id},${body}}`);
      if (!this.channel.ready) this.socket.pause();
      return;
    }
    relayed.isAnswered = true;
    if (error) {
      const data = isJsonObject(error) && typeof error.data === 'string' ? error.data : 'the primary refused';
      return relayed.call.fail(new RpcError('internal', data));
    }
    relayed.call.succeed({});
    if (relayed.method !== 'subscribe') this.forget(relayed.query);
  }

  /** Forgets the subscription to one query, or all. */
  private forget(query: string | undefined): void {
    for (const [id, each] of this.calls) {
      if (each.isAnswered && (query === undefined || each.query === query)) this.calls.delete(id);
    }
  }

  /** Closing the client's socket too tells it that it may have missed events. */
  private end(): void {
    for (const { call, isAnswered } of this.calls.values()) {
      if (!isAnswered) call.fail(new RpcError('internal', 'the connection to the primary is lost'));
    }
    this.calls.clear();
    this.channel.close();
  }
}

/** Events are passed on unverified. */
export function subscriptionRoutes(primary: URL, log: Logger): Routes {
  const url = new URL(primary);
  url.pathname = `${url.pathname.replace(/\/$/, '')}/websocket`;
  const relays = new WeakMap<WebSocketChannel, SubscriptionRelay>();
  const relayed = (method: string, params: ProxyRoute['params']): ProxyRoute => ({
    params,
    webSocketOnly: true,
    start({ query }, call) {
      const channel = call.channel!;
      if (!relays.has(channel)) relays.set(channel, new SubscriptionRelay(url, channel, log));
      relays.get(channel)!.send(method, query as string | undefined, call);
    },
  });
  return {
    subscribe: relayed('subscribe', { query: param.text }),
    unsubscribe: relayed('unsubscribe', { query: param.text }),
    unsubscribe_all: relayed('unsubscribe_all', {}),
  };
}
