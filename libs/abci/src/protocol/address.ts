/** Where an app listens, in the form that `node:net` takes. */
export type AppAddress = { path: string } | { host: string; port: number };

const MAX_PORT = 65_535;

export function parseAddress(address: string): AppAddress {
  const path = /^unix:\/\/(.+)$/.exec(address)?.[1];
  if (path) return { path };
  const [, ipv6, host, port] = /^(?:tcp:\/\/)?(?:\[([^\]]+)\]|([^:/]*)):(\d+)$/.exec(address) ?? [];
  if (port === undefined || Number(port) > MAX_PORT) {
    throw new Error(`the app address ${JSON.stringify(address)} must be tcp://HOST:PORT or unix://PATH`);
  }
  return { host: ipv6 ?? (host || '127.0.0.1'), port: Number(port) };
}

export function hostAndPort({ host, port }: { host: string; port: number }): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

export function formatAddress(endpoint: AppAddress): string {
  return 'path' in endpoint ? `unix://${endpoint.path}` : `tcp://${hostAndPort(endpoint)}`;
}
