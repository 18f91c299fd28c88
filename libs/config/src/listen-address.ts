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
