import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';

/** Options for `listen` and `connect` of node:net. Without a host, `listen` takes every interface. */
export type SocketAddress = { host?: string; port: number } | { path: string };

const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^\s:/@[\]]*)):(\d{1,5})$/;
const MAX_PORT = 65535;

/** Reads `tcp://host:port`, `host:port`, `:port`, `[::1]:port` or `unix://path`. */
export function parseListenAddress(text: string): SocketAddress {
  const path = /^unix:\/\/(.+)$/.exec(text)?.[1];
  if (path !== undefined) return { path };
  const match = HOST_AND_PORT.exec(text.replace(/^tcp[46]?:\/\//, ''));
  const port = Number(match?.[3]);
  if (!match || port > MAX_PORT) {
    throw new Error(`"${text}" is not an address of the form tcp://host:port, host:port or unix://path`);
  }
  const host = match[1] ?? match[2];
  return host ? { host, port } : { port };
}

/** A killed process leaves its socket file behind. The file is stale if connecting to it is refused. */
export async function removeStaleSocket(path: string): Promise<void> {
  if (!fs.statSync(path, { throwIfNoEntry: false })?.isSocket()) return;
  const probe = net.connect(path);
  try {
    await once(probe, 'connect');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ECONNREFUSED') throw error;
    fs.rmSync(path);
  } finally {
    probe.destroy();
  }
}

/** Starts a server on the address in `text`. An error names `setting`, the config key that the address came from. */
export async function listenOn(server: net.Server, text: string, setting: string): Promise<void> {
  try {
    const address = parseListenAddress(text);
    if ('path' in address) await removeStaleSocket(address.path);
    await once(server.listen(address), 'listening');
  } catch (cause) {
    throw new Error(`cannot listen on ${text} (${setting}): ${(cause as Error).message}`, { cause });
  }
}
