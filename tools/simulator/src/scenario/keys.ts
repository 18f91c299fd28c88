import { type TestKey, testKey } from '@encke/chain/testing';
import { sign } from '@encke/crypto';
import type { abci } from '@encke/proto';
import type { SigningKey } from '@encke/signer';

export const CHAIN_ID = 'simulated';

const keys = new Map<number, TestKey & SigningKey>();

export function keyOf(number: number): TestKey & SigningKey {
  const known = keys.get(number);
  if (known) return known;
  const key = testKey(number);
  keys.set(number, { ...key, chainId: CHAIN_ID, sign: (message) => sign(key.privateKey, message) });
  return keyOf(number);
}

/** What turns one list of powers, by key, into another. */
export function updatesBetween(before: number[], after: number[]): abci.ValidatorUpdate[] {
  return after.flatMap((power, key) =>
    power === (before[key] ?? 0) ? [] : { pubKey: keyOf(key).pubKey, power: BigInt(power) },
  );
}
