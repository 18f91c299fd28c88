import { amountOf, type Coin, formatCoins, MAX_AMOUNT, parseCoins, sumCoins } from '../coins.ts';
import { sdkErrors } from '../errors.ts';
import type { Store } from '../module-store.ts';

export const BANK = 'bank';
export const SUPPLY_PREFIX = 'supply/';

/** One value holds all of an account's coins, so that one proof shows that none is left out. */
export const balanceKey = (address: string): string => `balance/${address}`;
export const supplyKey = (denom: string): string => SUPPLY_PREFIX + denom;

export const balanceOf = (store: Store, address: string): Coin[] => parseCoins(store.get(balanceKey(address)) ?? '');
export const supplyOf = (store: Store, denom: string): bigint => BigInt(store.get(supplyKey(denom)) ?? 0);

function save(store: Store, address: string, coins: Coin[]): void {
  if (coins.length > 0) store.set(balanceKey(address), formatCoins(coins));
  else store.delete(balanceKey(address));
}

export function debit(store: Store, address: string, coins: readonly Coin[]): void {
  const held = balanceOf(store, address);
  const taken = coins.map(({ denom, amount }) => {
    const has = amountOf(held, denom);
    if (has < amount) throw sdkErrors.insufficientFunds(`${address} has ${has}${denom}, and needs ${amount}${denom}`);
    return { denom, amount: -amount };
  });
  save(store, address, sumCoins([held, taken]));
}

/** Tells whether the address had no coins before. */
export function credit(store: Store, address: string, coins: readonly Coin[]): boolean {
  const held = balanceOf(store, address);
  save(store, address, sumCoins([held, coins]));
  return held.length === 0;
}

/** Gives the new supply. No balance can overflow while that fits. */
export function addSupply(store: Store, { denom, amount }: Coin): bigint {
  const supply = supplyOf(store, denom) + amount;
  if (supply > MAX_AMOUNT) throw sdkErrors.invalidCoins(`the supply of ${denom} would be over 2^256 - 1`);
  store.set(supplyKey(denom), String(supply));
  return supply;
}
