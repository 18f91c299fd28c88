import { HASH_BYTES } from '@encke/crypto';
import { DecodeError } from '@encke/proto';

/** Data that breaks a rule of the chain. Whoever sent it is at fault, not this node. */
export class Invalid extends Error {
  override name = 'Invalid';
}

/** Whether the sender is at fault, which costs a peer its connection. Any other error stops the node. */
export function isBadData(error: unknown): error is Invalid | DecodeError {
  return error instanceof Invalid || error instanceof DecodeError;
}

export function ensure(holds: unknown, problem: string | (() => string)): asserts holds {
  if (!holds) throw new Invalid(typeof problem === 'string' ? problem : problem());
}

export const hex = (bytes: Buffer): string => bytes.toString('hex').toUpperCase();

export function ensureSame(name: string, actual: Buffer, expected: Buffer): void {
  ensure(actual.equals(expected), () => `${name} is ${hex(actual) || 'empty'}, expected ${hex(expected) || 'empty'}`);
}

export function ensureHashOrEmpty(name: string, hash: Buffer): void {
  ensure(hash.length === 0 || hash.length === HASH_BYTES, () => `${name} has ${hash.length} bytes`);
}
