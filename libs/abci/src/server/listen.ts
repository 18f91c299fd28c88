import { once } from 'node:events';
import type net from 'node:net';
import { removeStaleSocket } from '@encke/config/listen-address';
import { messageOf } from '../errors.ts';
import { type AppAddress, formatAddress } from '../protocol/address.ts';

/** Returns the address, with the port that was chosen if it was 0. */
export async function listen(server: net.Server, endpoint: AppAddress): Promise<string> {
  try {
    if ('path' in endpoint) await removeStaleSocket(endpoint.path);
    await once(server.listen(endpoint), 'listening');
  } catch (cause) {
    throw new Error(`can't listen on ${formatAddress(endpoint)}: ${messageOf(cause)}`, { cause });
  }
  return formatAddress(
    'path' in endpoint ? endpoint : { ...endpoint, port: (server.address() as net.AddressInfo).port },
  );
}
