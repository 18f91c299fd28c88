import { isIPv6, SocketAddress } from 'node:net';
import { ensure } from '@encke/chain';
import type { PeerId } from '@encke/messages';

export interface Endpoint {
  /** An IP address or a name. */
  host: string;
  port: number;
}

export interface PeerAddress extends Endpoint {
  id: PeerId;
}

export const MAX_PORT = 65_535;

const SCHEME = /^[a-z0-9]+:\/\//i;
const HOST_AND_PORT = /^(?:\[([0-9a-f:.]+)\]|([\w.-]{0,253})):(\d{1,5})$/i;

export const isPeerId = (text: string): boolean => /^[0-9a-f]{40}$/.test(text);

export function parsePeerId(text: string): PeerId {
  const id = text.toLowerCase();
  ensure(isPeerId(id), `${JSON.stringify(text)} is not a node id of 40 hex digits`);
  return id;
}

/** Reads `[tcp://]host:port`. Without a host, it means every interface. */
export function parseEndpoint(text: string): Endpoint {
  const [, ipv6, name, port] = HOST_AND_PORT.exec(text.replace(SCHEME, '')) ?? [];
  const wellFormed = Number(port) <= MAX_PORT && (ipv6 === undefined || isIPv6(ipv6));
  ensure(wellFormed, `${JSON.stringify(text)} is not of the form host:port`);
  return { host: canonicalHost(ipv6 ?? (name || '0.0.0.0')), port: Number(port) };
}

/** Reads `[tcp://]id@host:port`. */
export function parsePeerAddress(text: string): PeerAddress {
  const [, id, endpoint] = /^([^@]*)@([^@:][^@]*)$/.exec(text.trim().replace(SCHEME, '')) ?? [];
  ensure(id && endpoint, `${JSON.stringify(text)} is not of the form id@host:port`);
  const address = { id: parsePeerId(id), ...parseEndpoint(endpoint) };
  ensure(address.port > 0, `${JSON.stringify(text)} has the port 0`);
  return address;
}

/** One spelling for each IP address. An IPv4 address that was mapped into IPv6 comes out as IPv4. */
export function canonicalHost(host: string): string {
  if (!isIPv6(host)) return host;
  const [address] = host.split('%');
  return new SocketAddress({ address, family: 'ipv6' }).address.replace(/^::ffff:(?=\d+\.)/, '');
}

export function formatEndpoint({ host, port }: Endpoint): string {
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}

export const formatPeerAddress = (address: PeerAddress): string => `${address.id}@${formatEndpoint(address)}`;

/** Puts the config key into the error of a value that doesn't parse. */
export function fromSetting<T>(key: string, parse: () => T): T {
  try {
    return parse();
  } catch (cause) {
    throw new Error(`${key}: ${(cause as Error).message}`, { cause });
  }
}
