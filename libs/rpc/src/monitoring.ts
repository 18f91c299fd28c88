// The listeners for an operator's tools, beside the RPC's own.
import fs from 'node:fs/promises';
import http from 'node:http';
import { Refusal } from '@encke/actors';
import { debugSocketPath } from '@encke/config';
import { debugPages, metricsPage, type Monitor, type PageHandler } from '@encke/dashboard';
import type { NodeContext } from '@encke/messages';
import { openMetrics } from '@encke/telemetry';
import { STALL_MS } from './server/client-connection.ts';
import { listen, type OpenListener, type ListenOptions } from './server/listener.ts';
import { READ_TIMEOUT_MS } from './server/request-queue.ts';

const MAX_DEBUG_CONNECTIONS = 8;
/** The shortest limit among the systems that Node runs on. Some cut a longer path short without an error. */
const MAX_SOCKET_PATH_BYTES = 103;

type PageHandlers = Record<string, PageHandler>;
type SharedListenOptions = Pick<ListenOptions, 'connections' | 'log'>;

function servePages(pages: PageHandlers, options: ListenOptions): Promise<OpenListener> {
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
  pages: PageHandlers,
  path: string,
  shared: SharedListenOptions,
): Promise<OpenListener | undefined> {
  let listener: OpenListener | undefined;
  try {
    if (Buffer.byteLength(path) > MAX_SOCKET_PATH_BYTES) throw new Error('the path is too long for a socket');
    const options = { laddr: `unix://${path}`, key: 'in the home', maxConnections: MAX_DEBUG_CONNECTIONS, ...shared };
    listener = await servePages(pages, options);
    await fs.chmod(path, 0o600);
    return listener;
  } catch (error) {
    await listener?.close();
    shared.log.warn('Without a debug socket, profiles need rpc.pprof_laddr', { path, error });
    return undefined;
  }
}

/** Hands each listener to `own` as soon as it is open, so that it is closed if a later one fails. */
export async function serveMonitoring(
  context: NodeContext,
  { monitor, chainId, ...shared }: { monitor: Monitor; chainId: string } & SharedListenOptions,
  own: (listener: OpenListener) => OpenListener,
): Promise<void> {
  const { settings } = context;
  const { prometheusListenAddr, maxOpenConnections } = settings.instrumentation;
  const debug = debugPages(monitor);
  const socket = await serveDebugSocket(debug, debugSocketPath(settings), shared);
  if (socket) own(socket);

  // CometBFT runs on without these too, and every home that the Cosmos SDK makes names the same port for profiles.
  const serve = (what: string, pages: PageHandlers, options: Omit<ListenOptions, keyof SharedListenOptions>) =>
    servePages(pages, { ...options, ...shared }).then(
      (listener) => shared.log.info(`Serving ${what}`, { address: own(listener).address }),
      (err: unknown) => shared.log.error(`Running without ${what}`, { err }),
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
