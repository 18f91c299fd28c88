import { MemoryBudget } from '@encke/events';
import type { Logger } from '@encke/telemetry';
import { WebSocketServer } from 'ws';
import { ConnectionLimit } from './connection-limit.ts';
import { Dispatcher } from './dispatcher.ts';
import { HttpEndpoint, type HttpSettings, type HttpPage } from './http.ts';
import { createServer, type HttpServerSettings } from './http-server.ts';
import { listen, type OpenListener } from './listener.ts';
import type { Routes } from './route.ts';
import { WebSocketSession } from './websocket.ts';

export interface ServerOptions {
  /** The `[rpc]` section. `laddr` is a comma list, and may be empty. */
  settings: HttpSettings & HttpServerSettings & { laddr: string; maxOpenConnections: number };
  routes: Routes;
  /** By path, such as `/dashboard`. */
  pages?: Record<string, HttpPage>;
  log: Logger;
  /** Give these if the process has other listeners, or subscriptions, to share them with. */
  budget?: MemoryBudget;
  connections?: ConnectionLimit;
}

export interface RpcServer {
  /** As bound: `tcp://host:port` or `unix://path`. */
  readonly addresses: string[];
  /** Stops listening and drops every connection. */
  close(): Promise<void>;
}

/** Serves a table of routes by URI, JSON-RPC over POST, and JSON-RPC over `/websocket`. */
export async function serveRpc(options: ServerOptions): Promise<RpcServer> {
  const { settings, routes, pages = {}, log } = options;
  const { budget = new MemoryBudget(), connections = new ConnectionLimit() } = options;
  const dispatcher = new Dispatcher(routes, budget, log);
  const endpoint = new HttpEndpoint(settings, dispatcher, pages);
  const upgrader = new WebSocketServer({
    noServer: true,
    path: '/websocket',
    // To ws, zero means no limit.
    maxPayload: Math.max(1, settings.maxBodyBytes),
    clientTracking: false,
    autoPong: false,
  });
  const listeners: OpenListener[] = [];

  async function open(laddr: string): Promise<void> {
    const server = await createServer(settings, {
      request: (request, response) =>
        void endpoint.serve(request, response).catch((error) => endpoint.sendFailure(response, error)),
      upgrade: (request, socket, head) =>
        upgrader.handleUpgrade(request, socket, head, (ws) => new WebSocketSession(ws, socket, dispatcher)),
    });
    const maxConnections = settings.maxOpenConnections;
    listeners.push(await listen(server, { laddr, key: 'rpc.laddr', maxConnections, connections, log }));
  }

  async function close(): Promise<void> {
    await Promise.all(listeners.map((listener) => listener.close()));
  }

  try {
    for (const laddr of settings.laddr.split(',')) if (laddr.trim()) await open(laddr.trim());
  } catch (error) {
    await close();
    throw error;
  }
  const addresses = listeners.map(({ address }) => address);
  for (const address of addresses) log.info('Serving RPC', { address });
  return { addresses, close };
}
