import type { cosmos } from '@encke/proto';
import { quote, sdkErrors } from './errors.ts';

export interface Coin {
  readonly denom: string;
  readonly amount: bigint;
}

export const MAX_AMOUNT = 2n ** 256n - 1n;
const DENOM = /^[a-zA-Z][a-zA-Z0-9/:._-]{2,127}$/;
const AMOUNT = /^\d{1,78}$/;

export function checkDenom(denom: string): string {
  if (typeof denom === 'string' && DENOM.test(denom)) return denom;
  throw sdkErrors.invalidCoins(`${quote(denom)} is not a denomination: 3 to 128 characters, starting with a letter`);
}

/** The coins in order of denomination and without zeros. Throws on a bad amount or a repeated denomination. */
export function checkCoins(coins: readonly Coin[]): Coin[] {
  const sorted = coins.map(({ denom, amount }) => ({ denom: checkDenom(denom), amount }));
  sorted.sort((a, b) => (a.denom < b.denom ? -1 : 1));
  return sorted.filter(({ denom, amount }, index) => {
    if (denom === sorted[index - 1]?.denom) throw sdkErrors.invalidCoins(`${denom} is listed twice`);
    if (typeof amount !== 'bigint' || amount < 0n || amount > MAX_AMOUNT) {
      throw sdkErrors.invalidCoins(`the amount ${amount} of ${denom} is not a bigint from 0 to 2^256 - 1`);
    }
    return amount > 0n;
  });
}

export function coinsFromWire(coins: readonly cosmos.Coin[]): Coin[] {
  return checkCoins(
    coins.map(({ denom, amount }) => {
      if (typeof amount === 'string' && AMOUNT.test(amount)) return { denom, amount: BigInt(amount) };
      throw sdkErrors.invalidCoins(`the amount ${quote(amount)} is not a string of up to 78 digits`);
    }),
  );
}

export const coinToWire = ({ denom, amount }: Coin): cosmos.Coin => ({ denom, amount: String(amount) });

/** Reads `1btc,2gold`. Empty text is no coins. */
export function parseCoins(text: string): Coin[] {
  if (text === '') return [];
  return coinsFromWire(
    text.split(',').map((part) => {
      const [, amount, denom] = /^\s*(\d+)([a-zA-Z]\S*)\s*$/.exec(part) ?? [];
      if (amount && denom) return { denom, amount };
      throw sdkErrors.invalidCoins(`${quote(part)} is not a whole number and a denomination, such as 10btc`);
    }),
  );
}

export function formatCoins(coins: readonly Coin[]): string {
  return coins.map(({ denom, amount }) => `${amount}${denom}`).join(',');
}

export function amountOf(coins: readonly Coin[], denom: string): bigint {
  return coins.find((coin) => coin.denom === denom)?.amount ?? 0n;
}

export function sumCoins(lists: readonly (readonly Coin[])[]): Coin[] {
  const sums = new Map<string, bigint>();
  for (const coins of lists) for (const { denom, amount } of coins) sums.set(denom, (sums.get(denom) ?? 0n) + amount);
  return checkCoins(Array.from(sums, ([denom, amount]) => ({ denom, amount })));
}
