import { parseListenAddress } from '../sockets/listen-address.ts';

export function required(text: string): void {
  if (text === '') throw new Error('it must not be empty');
}

export function positive(value: number): void {
  if (value <= 0) throw new Error('it must be above zero');
}

export function addressOrEmpty(text: string): void {
  if (text !== '') parseListenAddress(text);
}

export function metricPrefix(text: string): void {
  if (!/^([a-z_:][\w:]*)?$/i.test(text))
    throw new Error(`"${text}" can't begin a metric's name: use letters, digits and _`);
}

export function sha256OrEmpty(text: string): void {
  if (!/^([\da-f]{64})?$/i.test(text)) throw new Error(`"${text}" is not a SHA-256 hash of 64 hex digits`);
}

export function nodeIds(ids: string[]): void {
  const bad = ids.find((id) => !/^[\da-f]{40}$/i.test(id));
  if (bad !== undefined) throw new Error(`"${bad}" is not a node ID of 40 hex digits`);
}

export function peerAddresses(peers: string[]): void {
  const bad = peers.find((peer) => !/^(\w+:\/\/)?[\da-f]{40}@\S+:\d{1,5}$/i.test(peer));
  if (bad !== undefined) throw new Error(`"${bad}" is not of the form ID@host:port, with an ID of 40 hex digits`);
}
