import net from 'node:net';
import type { ConnectionName } from '@encke/messages';
import { abci } from '@encke/proto';
import { parseAddress } from '../protocol/address.ts';
import type { Application } from '../application.ts';
import { DIALECT_NAMES, type DialectName, DIALECTS } from '../protocol/dialect.ts';
import { answer, prefetchTxs } from '../host/hosted-app.ts';
import { andThen } from '../in-order.ts';
import { ConnectionQueues } from '../host/connection-queues.ts';
import { LegacyHost } from './legacy-host.ts';
import { listen } from './listen.ts';
import { serveSocket } from './socket-server.ts';
import { type AbciMessage, type RequestHandler, type TransportName, TRANSPORTS } from '../protocol/transport.ts';

export const DEFAULT_ADDRESS = 'tcp://127.0.0.1:26658';
const MAX_CONNECTIONS = 256;

export interface ServeOptions {
  /** `tcp://HOST:PORT` or `unix://PATH`. By default `tcp://127.0.0.1:26658`, where nodes look. */
  address?: string;
  /** By default `socket`. */
  transport?: TransportName;
  /** By default `0.38`. */
  dialect?: DialectName;
  /** Gets each error that a client was sent as an exception. By default they are printed. */
  onError?: (error: unknown) => void;
}

export interface AppServer {
  /** Where it listens, with the port that was chosen if it was 0. */
  readonly address: string;
  /** Ends all connections, waits for calls in progress, and closes the app. */
  close(): Promise<void>;
}

/**
 * ABCI doesn't tell a server which connection is which, so the kind of a request picks its queue. The default is
 * consensus.
 */
const CONNECTION_OF: Record<string, ConnectionName> = {
  checkTx: 'mempool',
  info: 'query',
  query: 'query',
  setOption: 'query',
  listSnapshots: 'snapshot',
  offerSnapshot: 'snapshot',
  loadSnapshotChunk: 'snapshot',
  applySnapshotChunk: 'snapshot',
};

function checkChoice(option: string, value: string, choices: readonly string[]): void {
  if (choices.includes(value)) return;
  throw new Error(`the ${option} ${JSON.stringify(value)} is not one of "${choices.join('", "')}"`);
}

/**
 * Makes a handler for each connection. All share the queues, so a restarted node's calls never overlap its earlier
 * ones.
 */
export function requestHandlers(
  app: Application,
  dialect: DialectName,
  queues: ConnectionQueues,
): () => RequestHandler {
  const direct: RequestHandler = (request) => andThen(answer(app, request as abci.Request), (response) => [response]);
  const host = dialect === '0.38' ? undefined : new LegacyHost(app);
  return () => {
    const handle = host?.requestHandler() ?? direct;
    return (request) =>
      request.kind === 'flush' || request.kind === 'echo'
        ? handle(request)
        : queues.run(CONNECTION_OF[request.kind] ?? 'consensus', () => handle(request));
  };
}

/** Passes the new transactions among some requests to the app's `prefetchTxs`, if it has one. */
function prefetcherFor(app: Application, queues: ConnectionQueues) {
  if (!app.prefetchTxs) return undefined;
  return (requests: AbciMessage[]) => {
    const checks = requests.filter(({ kind }) => kind === 'checkTx').map(({ value }) => value as abci.RequestCheckTx);
    const txs = checks.filter(({ type }) => type === abci.CheckTxType.new).map(({ tx }) => tx);
    // The other connections must not wait for the mempool's queue.
    return txs.length > 0 && queues.run('mempool', () => prefetchTxs(app, txs));
  };
}

/** Serves the app to Encke or CometBFT nodes in other processes. Resolves once it listens. */
export async function serve(app: Application, options: ServeOptions = {}): Promise<AppServer> {
  const { address = DEFAULT_ADDRESS, transport = 'socket', dialect = '0.38', onError = console.error } = options;
  const endpoint = parseAddress(address);
  checkChoice('transport', transport, TRANSPORTS);
  checkChoice('dialect', dialect, DIALECT_NAMES);
  if (transport === 'grpc' && dialect !== '0.38' && app.finalizeBlock) {
    throw new Error(
      `over gRPC, a node of ABCI ${dialect} waits for each transaction's result, which finalizeBlock can't give: ` +
        'use the socket transport, or write beginBlock, deliverTx and endBlock instead',
    );
  }
  const queues = new ConnectionQueues();
  const newHandler = requestHandlers(app, dialect, queues);
  const accept =
    transport === 'grpc'
      ? (await import('./grpc-server.ts')).grpcServer(DIALECTS[dialect], newHandler(), onError)
      : (socket: net.Socket) =>
          serveSocket(socket, DIALECTS[dialect], newHandler(), onError, prefetcherFor(app, queues));

  const sockets = new Set<net.Socket>();
  const server = net.createServer({ noDelay: true }, (socket) => {
    sockets.add(socket);
    // A node that is killed resets its connections, which is no fault of the app.
    socket.on('error', () => socket.destroy()).on('close', () => sockets.delete(socket));
    accept(socket);
  });
  server.maxConnections = MAX_CONNECTIONS;
  const bound = await listen(server, endpoint);
  server.on('error', onError);

  async function close(): Promise<void> {
    const closed = new Promise((resolve) => server.close(resolve));
    for (const socket of sockets) socket.destroy();
    await Promise.all([closed, queues.idle()]);
    await app.close?.();
  }
  let closing: Promise<void> | undefined;
  return { address: bound, close: () => (closing ??= close()) };
}
