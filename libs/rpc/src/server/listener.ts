import { once } from 'node:events';
import fs from 'node:fs/promises';
import net from 'node:net';
import { parseListenAddress } from '@encke/config';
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

/** Whether the path is a Unix socket that a killed process has left behind. */
async function isAbandoned(path: string): Promise<boolean> {
  if (!(await fs.lstat(path)).isSocket()) return false;
  return new Promise((resolve) => {
    const probe = net.connect(path);
    probe.on('connect', () => probe.destroy()).on('close', () => resolve(false));
    probe.on('error', (error: NodeJS.ErrnoException) => resolve(error.code === 'ECONNREFUSED'));
  });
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
  const address = parseListenAddress(laddr);
  const bind = () => once(server.listen(address), 'listening');
  try {
    await bind().catch(async (error: NodeJS.ErrnoException) => {
      if (error.code !== 'EADDRINUSE' || !('path' in address) || !(await isAbandoned(address.path))) throw error;
      await fs.unlink(address.path);
      await bind();
    });
  } catch (cause) {
    throw new Error(`the RPC can't listen on ${laddr} (${key}): ${(cause as Error).message}`, { cause });
  }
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
