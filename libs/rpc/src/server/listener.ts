import type net from 'node:net';
import { listenOn } from '@encke/config';
import type { Logger } from '@encke/telemetry';
import type { ConnectionLimit } from './connection-limit.ts';

export interface OpenListener {
  /** As bound, which tells the port that 0 stood for. */
  address: string;
  /** Stops listening and drops every connection. */
  close(): Promise<void>;
}

export interface ListenOptions {
  laddr: string;
  /** The setting that the address is from. */
  key: string;
  /** Zero is no limit. */
  maxConnections: number;
  /** The limit that it shares with the process's other listeners. */
  connections: ConnectionLimit;
  log: Logger;
}

function boundAddress(server: net.Server): string {
  const bound = server.address()!;
  if (typeof bound === 'string') return `unix://${bound}`;
  return `tcp://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}`;
}

export async function listen(
  server: net.Server,
  { laddr, key, maxConnections, connections, log }: ListenOptions,
): Promise<OpenListener> {
  const sockets = new Set<net.Socket>();
  connections.add(server, maxConnections, laddr, log);
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))));
  server.on('drop', () => log.debug('Refused a connection over the limit', { laddr, limit: server.maxConnections }));
  await listenOn(server, laddr, key);
  server.on('error', (error) => log.error('Could not accept a connection', { laddr, error }));
  return {
    address: boundAddress(server),
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}
