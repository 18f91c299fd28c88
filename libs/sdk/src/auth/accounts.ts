import type { KVStore } from '../context.ts';
import type { PubKey } from '../pub-keys.ts';

export interface Account {
  /** Signatures cover it. */
  readonly number: bigint;
  /** How many transactions it has signed. */
  readonly sequence: bigint;
  /** Known from its first transaction on. */
  readonly pubKey?: PubKey;
}

const COUNT_KEY = 'count';

export const accountKey = (address: string): string => `account/${address}`;

/** Reads `NUMBER,SEQUENCE` or `NUMBER,SEQUENCE,KIND,BASE64`. */
export function parseAccount(text: string): Account {
  const [number = '', sequence = '', kind, key] = text.split(',');
  const pubKey = key === undefined ? undefined : { kind: kind as PubKey['kind'], value: Buffer.from(key, 'base64') };
  return { number: BigInt(number), sequence: BigInt(sequence), pubKey };
}

export function loadAccount(store: KVStore, address: string): Account | undefined {
  const text = store.get(accountKey(address));
  return text === undefined ? undefined : parseAccount(text);
}

export function saveAccount(store: KVStore, address: string, { number, sequence, pubKey }: Account): void {
  const key = pubKey ? `,${pubKey.kind},${pubKey.value.toString('base64')}` : '';
  store.set(accountKey(address), `${number},${sequence}${key}`);
}

export function openAccount(store: KVStore, address: string): void {
  if (store.get(accountKey(address)) !== undefined) return;
  const number = BigInt(store.get(COUNT_KEY) ?? 0);
  store.set(COUNT_KEY, String(number + 1n));
  saveAccount(store, address, { number, sequence: 0n });
}
