import { PUBLIC_KEY_BYTES } from '@encke/crypto';
import type { abci } from '@encke/proto';
import type { Pair } from './pairs.ts';

const EQUALS = 0x3d;
const COLON = 0x3a;
const VALIDATOR_PREFIX = Buffer.from('val=').readUInt32BE();
const VALIDATOR_TX = /^val=(ed25519|secp256k1|)!([^!]*)!([+-]?\d+)$/;
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;
/** More than an int64 has. Without this bound, a long number would take long to parse. */
const MAX_POWER_DIGITS = 20;

export const isValidatorTx = (tx: Buffer): boolean => tx.length >= 4 && tx.readUInt32BE() === VALIDATOR_PREFIX;

/** Reads `val=TYPE!BASE64!POWER`. */
export function parseValidatorTx(tx: Buffer): abci.ValidatorUpdate | undefined {
  const [, type, wrappedKey = '', digits = ''] = VALIDATOR_TX.exec(tx.toString('latin1')) ?? [];
  const base64 = wrappedKey.replace(/[\r\n]/g, '');
  if (type === undefined || base64.length % 4 !== 0 || !BASE64.test(base64)) return undefined;
  if (digits.replace(/^[+-]?0*/, '').length > MAX_POWER_DIGITS) return undefined;
  const kind = type === 'secp256k1' ? type : 'ed25519';
  const value = Buffer.from(base64, 'base64');
  const power = BigInt(digits);
  const isSound = value.length === PUBLIC_KEY_BYTES[kind] && BigInt.asUintN(63, power) === power;
  return isSound ? { pubKey: { kind, value }, power } : undefined;
}

/** Whether it is a validator update, `key=value` or `key:value`. */
export function isWellFormed(tx: Buffer): boolean {
  if (isValidatorTx(tx)) return parseValidatorTx(tx) !== undefined;
  const equals = tx.indexOf(EQUALS);
  const colon = tx.indexOf(COLON);
  if (equals >= 0 && colon >= 0) return false;
  const at = Math.max(equals, colon);
  return at > 0 && at < tx.length - 1 && !tx.includes(tx[at]!, at + 1);
}

/** Turns `key:value` into `key=value`. */
export function withEqualsSign(tx: Buffer): Buffer {
  const colon = tx.indexOf(COLON);
  return colon < 0 ? tx : Buffer.from(tx).fill(EQUALS, colon, colon + 1);
}

/** Without exactly one equals sign, the whole transaction is both key and value. */
export function pairOf(tx: Buffer): Pair {
  const at = tx.indexOf(EQUALS);
  if (at < 0 || tx.includes(EQUALS, at + 1)) return { tx, keyEnd: tx.length, valueStart: 0 };
  return { tx, keyEnd: at, valueStart: at + 1 };
}
