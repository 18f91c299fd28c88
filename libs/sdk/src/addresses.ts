import { addressOf, sha256 } from '@encke/crypto';
import { bech32 } from '@scure/base';
import { quote, sdkErrors } from './errors.ts';
import type { PubKey } from './pub-keys.ts';
import { RecentMap } from './recent-map.ts';

export const DEFAULT_PREFIX = 'cosmos';
/** The module whose actors are the holders of keys. */
export const AUTH = 'auth';

/** Someone on whose behalf code may run. Only `module` can grant this permission. */
export interface Actor {
  readonly chain: string;
  readonly module: string;
  /** For `auth` an account's address, and for another module any name that it chooses. */
  readonly address: string;
}

const KEY_ADDRESS_WORDS = 32;
const MODULE_ADDRESS_WORDS = 52;

/** Each recheck and the block check the same addresses again, and bech32 is slow, so the results are cached. */
const CACHED_ADDRESSES = 16_384;
const prefixes = new RecentMap<string>(CACHED_ADDRESSES);
const keyAddresses = new RecentMap<string>(CACHED_ADDRESSES);

const encode = (prefix: string, bytes: Buffer) => bech32.encode(prefix, bech32.toWords(bytes));

/** The last word of 32 bytes ends in four bits of padding. */
const isAddress = (words: number[]) =>
  words.length === KEY_ADDRESS_WORDS || (words.length === MODULE_ADDRESS_WORDS && words.at(-1)! % 16 === 0);

export function checkPrefix(prefix: string): void {
  if (!/^[a-z][a-z0-9]{0,29}$/.test(prefix)) {
    throw new RangeError(`the address prefix ${quote(prefix)} must be 1 to 30 of a-z and 0-9, starting with a letter`);
  }
}

/** Accepts only lower case, so that an account has one spelling and addresses can be compared and stored as text. */
export function checkAddress(prefix: string, text: string): string {
  if (prefixes.get(text) === prefix) return text;
  const decoded = typeof text === 'string' && text.startsWith(prefix) ? bech32.decodeUnsafe(text) : undefined;
  if (decoded && decoded.prefix === prefix && isAddress(decoded.words)) {
    prefixes.set(text, prefix);
    return text;
  }
  throw sdkErrors.invalidAddress(`${quote(text)} is not a lower-case bech32 address with the prefix ${prefix}`);
}

export function addressOfKey(pubKey: PubKey, prefix = DEFAULT_PREFIX): string {
  const name = `${prefix} ${pubKey.kind} ${pubKey.value.toString('latin1')}`;
  return keyAddresses.get(name) ?? keyAddresses.set(name, encode(prefix, addressOf(pubKey)));
}

/** A module's accounts have 32 bytes and a key's 20, so no name that a module chooses gives someone else's account. */
export function accountOf(prefix: string, { chain, module, address }: Actor): string {
  return module === AUTH ? address : encode(prefix, sha256(Buffer.from(JSON.stringify([chain, module, address]))));
}
