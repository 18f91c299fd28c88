// The listeners for an operator's tools, beside the RPC's own.
import fs from 'node:fs/promises';
import http from 'node:http';
import { Refusal } from '@encke/actors';
import { debugSocketPath } from '@encke/config';
import { debugPages, metricsPage, type Monitor, type PageHandler } from '@encke/dashboard';
import type { NodeContext } from '@encke/messages';
import { type Logger, openMetrics } from '@encke/telemetry';
import { STALL_MS } from './server/client-connection.ts';
import type { ConnectionLimit } from './server/connection-limit.ts';
import { listen, type OpenListener, type ListenOptions } from './server/listener.ts';

const MAX_DEBUG_CONNECTIONS = 8;
const READ_TIMEOUT_MS = 10_000;
/** The shortest limit among the systems that Node runs on. Some cut a longer path short without an error. */
const MAX_SOCKET_PATH_BYTES = 103;

function servePages(pages: Record<string, PageHandler>, options: ListenOptions): Promise<OpenListener> {
  const timeouts = { requestTimeout: READ_TIMEOUT_MS, connectionsCheckingInterval: READ_TIMEOUT_MS };
  const server = http.createServer(timeouts, (request, response) => {
    const [path = ''] = (request.url ?? '').split('?', 1);
    // A connection that a scraper kept open would use up one of the few that are allowed.
    response.setHeader('Connection', 'close');
    const page = Object.hasOwn(pages, path) ? pages[path] : undefined;
    if (!page) return void response.writeHead(404).end(`The paths here are ${Object.keys(pages).join(', ')}\n`);
    void page(request, response)
      .catch((error: Error) => {
        if (!(error instanceof Refusal)) options.log.error('A request failed', { path, error: error.stack });
        if (response.headersSent) response.destroy();
        else response.writeHead(500).end(`${error.message}\n`);
      })
      .then(() => {
        if (response.destroyed) return;
        const timer = setTimeout(() => response.destroy(), STALL_MS);
        response.once('close', () => clearTimeout(timer));
      });
  });
  return listen(server, options);
}

/** The node runs without it, since some file systems have no sockets. */
async function serveDebugSocket(
  pages: Record<string, PageHandler>,
  path: string,
  connections: ConnectionLimit,
  log: Logger,
): Promise<OpenListener | undefined> {
  let listener: OpenListener | undefined;
  try {
    if (Buffer.byteLength(path) > MAX_SOCKET_PATH_BYTES) throw new Error('the path is too long for a socket');
    const options = {
      laddr: `unix://${path}`,
      key: 'in the home',
      maxConnections: MAX_DEBUG_CONNECTIONS,
      connections,
      log,
    };
    listener = await servePages(pages, options);
    await fs.chmod(path, 0o600);
    return listener;
  } catch (error) {
    await listener?.close();
    log.warn('Without a debug socket, profiles need rpc.pprof_laddr', { path, error });
    return undefined;
  }
}

/** Hands each listener to `own` as soon as it is open, so that it is closed if a later one fails. */
export async function serveMonitoring(
  context: NodeContext,
  {
    monitor,
    chainId,
    connections,
    log,
  }: { monitor: Monitor; chainId: string; connections: ConnectionLimit; log: Logger },
  own: (listener: OpenListener) => OpenListener,
): Promise<void> {
  const { settings } = context;
  const { prometheusListenAddr, maxOpenConnections } = settings.instrumentation;
  const debug = debugPages(monitor);
  const socket = await serveDebugSocket(debug, debugSocketPath(settings), connections, log);
  if (socket) own(socket);

  // CometBFT runs on without these too, and every home that the Cosmos SDK makes names the same port for profiles.
  const serve = (
    what: string,
    pages: Record<string, PageHandler>,
    options: Omit<ListenOptions, 'connections' | 'log'>,
  ) =>
    servePages(pages, { ...options, connections, log }).then(
      (listener) => log.info(`Serving ${what}`, { address: own(listener).address }),
      (err: unknown) => log.error(`Running without ${what}`, { err }),
    );
  const { pprofLaddr } = settings.rpc;
  if (pprofLaddr)
    await serve('profiles', debug, {
      laddr: pprofLaddr,
      key: 'rpc.pprof_laddr',
      maxConnections: MAX_DEBUG_CONNECTIONS,
    });
  // A copy of the settings has metrics of its own, apart from this thread's.
  const metrics = prometheusListenAddr && (await openMetrics({ ...settings }));
  if (metrics) {
    const page = metricsPage(context, chainId, metrics);
    const key = 'instrumentation.prometheus_listen_addr';
    await serve(
      'metrics',
      { '/metrics': page, '/': page },
      { laddr: prometheusListenAddr, key, maxConnections: maxOpenConnections },
    );
  }
}
