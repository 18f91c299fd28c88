import { type Coin, formatCoins, MAX_AMOUNT } from '../coins.ts';
import type { KVStore } from '../context.ts';
import { sdkErrors } from '../errors.ts';

export const BANK = 'bank';
export const SUPPLY_PREFIX = 'supply/';

/** One value holds all of an account's coins, so that one proof shows that none is left out. */
export const balanceKey = (address: string): string => `balance/${address}`;
export const supplyKey = (denom: string): string => SUPPLY_PREFIX + denom;

export const supplyOf = (store: KVStore, denom: string): bigint => BigInt(store.get(supplyKey(denom)) ?? 0);

function coinOf(text: string): Coin {
  const at = text.search(/\D/);
  return { denom: text.slice(at), amount: BigInt(text.slice(0, at)) };
}

/** The bank wrote this text itself, so it needs none of the checks of `parseCoins`. */
export function balanceOf(store: KVStore, address: string): Coin[] {
  const text = store.get(balanceKey(address));
  return text?.split(',').map(coinOf) ?? [];
}

/** Adds or takes coins that have been checked, and tells whether the address had none before. */
function adjust(store: KVStore, address: string, coins: readonly Coin[], sign: 1n | -1n): boolean {
  const held = balanceOf(store, address);
  const wasEmpty = held.length === 0;
  for (const { denom, amount } of coins) {
    const after = held.findIndex((coin) => coin.denom >= denom);
    const at = after < 0 ? held.length : after;
    const has = held[at]?.denom === denom ? held[at].amount : 0n;
    const left = has + sign * amount;
    if (left < 0n) throw sdkErrors.insufficientFunds(`${address} has ${has}${denom}, and needs ${amount}${denom}`);
    held.splice(at, has > 0n ? 1 : 0, ...(left > 0n ? [{ denom, amount: left }] : []));
  }
  if (held.length > 0) store.set(balanceKey(address), formatCoins(held));
  else store.delete(balanceKey(address));
  return wasEmpty;
}

export const debit = (store: KVStore, address: string, coins: readonly Coin[]): void =>
  void adjust(store, address, coins, -1n);
export const credit = (store: KVStore, address: string, coins: readonly Coin[]): boolean =>
  adjust(store, address, coins, 1n);

/** Returns the new supply. No balance exceeds the supply, so this one bound keeps all balances from overflowing. */
export function addSupply(store: KVStore, { denom, amount }: Coin): bigint {
  const supply = supplyOf(store, denom) + amount;
  if (supply > MAX_AMOUNT) throw sdkErrors.invalidCoins(`the supply of ${denom} would be over 2^256 - 1`);
  store.set(supplyKey(denom), String(supply));
  return supply;
}
