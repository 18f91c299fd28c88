import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { type Endpoint, formatAddress } from '../protocol/address.ts';
import { messageOf } from '../host/hosted-app.ts';

/** A server that was killed leaves its socket file behind, and that would keep the next one from listening. */
async function removeIfAbandoned(path: string): Promise<void> {
  if (!fs.lstatSync(path, { throwIfNoEntry: false })?.isSocket()) return;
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

/** Returns the address, with the port that was chosen if it was 0. */
export async function listen(server: net.Server, endpoint: Endpoint): Promise<string> {
  try {
    if ('path' in endpoint) await removeIfAbandoned(endpoint.path);
    await once(server.listen(endpoint), 'listening');
  } catch (cause) {
    throw new Error(`can't listen on ${formatAddress(endpoint)}: ${messageOf(cause)}`, { cause });
  }
  return formatAddress(
    'path' in endpoint ? endpoint : { ...endpoint, port: (server.address() as net.AddressInfo).port },
  );
}
