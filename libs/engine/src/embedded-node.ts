import { type AppConnection, connectApp } from '@encke/abci';
import { Refusal, type System } from '@encke/actors';
import type { Config } from '@encke/config';
import { iterateEvents } from '@encke/events';
import type { ChainEvent, NodeActors } from '@encke/messages';
import type { EventOptions, NodeHandle } from './node-handle.ts';
import { TxSender } from './tx-sender.ts';

/** A copy, since the bytes are read later and the caller may reuse its own. */
function bytesOf(value: string | Uint8Array, what: string): Buffer {
  if (typeof value === 'string' || value instanceof Uint8Array) return Buffer.from(value);
  throw new TypeError(`${what} must be a string or a Uint8Array`);
}

/** The handle on a node that has started. */
export async function handleOf(system: System<NodeActors>, config: Config): Promise<NodeHandle> {
  const { actors } = system;
  const rpcAddresses = await withStopReason(actors.rpc.ask({ kind: 'addresses' }));
  const life = new AbortController();
  let app: Promise<AppConnection> | undefined;

  const ended = system.ended.finally(async () => {
    life.abort();
    // If the connection never opened, the query that needed it has got that error already.
    await (await app?.catch(() => undefined))?.close();
  });

  /** The rpc actor is the first to stop. Once it has, this waits for the rest, and throws if the node failed. */
  async function hasStopped(): Promise<boolean> {
    try {
      await actors.rpc.ask({ kind: 'addresses' });
      return false;
    } catch {
      await system.ended;
      return true;
    }
  }

  /** A stopped actor refuses without a reason, so this throws the error that stopped the node in its place. */
  async function withStopReason<T>(work: Promise<T>): Promise<T> {
    try {
      return await work;
    } catch (cause) {
      if (cause instanceof Refusal && (await hasStopped())) throw new Error('the node has stopped', { cause });
      throw cause;
    }
  }

  async function events(query: string, options: EventOptions = {}): Promise<AsyncIterableIterator<ChainEvent>> {
    if (typeof query !== 'string') throw new TypeError(`the query must be text, such as "tm.event = 'Tx'"`);
    const feed = await withStopReason(iterateEvents(actors.rpc, query, options));
    const iterator: AsyncIterableIterator<ChainEvent> = {
      ...feed,
      [Symbol.asyncIterator]: () => iterator,
      async next() {
        try {
          const step = await feed.next();
          // A loop that ended quietly on a failure would look as if it had seen everything.
          if (step.done) await hasStopped();
          return step;
        } catch (error) {
          if (await hasStopped()) return { done: true, value: undefined };
          throw error;
        }
      },
    };
    return iterator;
  }

  function connection(): Promise<AppConnection> {
    if (life.signal.aborted) return Promise.reject(new Refusal('the connection to the app is closed'));
    // Losing this connection fails the queries in progress, and the next one reconnects. It doesn't stop the node.
    const fail = () => (app = undefined);
    return (app ??= connectApp({ actors, settings: config, signal: life.signal, fail }, 'query'));
  }

  const txEvents = (signal: AbortSignal) => events("tm.event = 'Tx'", { signal });
  const sender = new TxSender(actors.mempool, txEvents, config.rpc.timeoutBroadcastTxCommitMs);
  return {
    rpcAddresses,
    ended,
    events,
    sendTx: async (tx) => withStopReason(sender.send(bytesOf(tx, 'a transaction'))),
    commitTx: async (tx) => withStopReason(sender.commit(bytesOf(tx, 'a transaction'))),
    async query({ path = '', data = '', height = 0, prove = false }) {
      if (typeof path !== 'string') throw new TypeError("a query's path must be a string");
      if (!Number.isSafeInteger(height)) throw new TypeError("a query's height must be an integer");
      const request = { path, data: bytesOf(data, "a query's data"), height, prove };
      return withStopReason(connection().then((open) => open.call('query', request)));
    },
    stop() {
      void system.stop();
      return ended;
    },
  };
}
