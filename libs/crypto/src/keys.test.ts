import { secp256k1 } from '@noble/curves/secp256k1.js';
import { describe, expect, test } from 'vitest';
import * as keys from './keys.ts';

const message = Buffer.from('a vote');

test.each(['ed25519', 'secp256k1'])('a fresh %s key signs for itself alone', (kind) => {
  const key = keys.generatePrivateKey(kind);
  const check = { pubKey: keys.publicKeyOf(key), message, signature: keys.sign(key, message) };
  expect(check.pubKey.value).toHaveLength(keys.PUBLIC_KEY_BYTES[kind]);
  expect(keys.addressOf(check.pubKey)).toHaveLength(keys.ADDRESS_BYTES);
  expect(keys.sign(key, message)).toEqual(check.signature);
  expect([keys.verify(check), keys.verifyQuickly(check)]).toEqual([true, true]);
  expect(keys.verify({ ...check, message: Buffer.of() })).toBe(false);
  expect(keys.verify({ ...check, pubKey: keys.publicKeyOf(keys.generatePrivateKey(kind)) })).toBe(false);
});

describe('secp256k1', () => {
  const { n: ORDER } = secp256k1.Point.CURVE();
  const toBytes = (...scalars) => Buffer.from(scalars.map((n) => n.toString(16).padStart(64, '0')).join(''), 'hex');
  const key = keys.privateKeyFromSeed('secp256k1', toBytes(7n));
  const { value } = keys.publicKeyOf(key);
  const { r, s } = secp256k1.Signature.fromBytes(keys.sign(key, message));
  const accepts = (keyBytes, signature) =>
    keys.verify({ pubKey: { kind: 'secp256k1', value: Buffer.from(keyBytes) }, message, signature });

  test('reduces halves that are over the order, as CometBFT does', () => {
    // No signer finds so small an r and s, but a key can be worked out to fit them.
    const fitted = secp256k1.recoverPublicKey(Buffer.concat([Buffer.of(0), toBytes(1n, 5n)]), message);
    expect(accepts(fitted, toBytes(1n, 5n))).toBe(true);
    expect(accepts(fitted, toBytes(1n + ORDER, 5n + ORDER))).toBe(true);
  });

  test.each([
    ['the upper s', value, toBytes(r, ORDER - s)],
    ['a zero r', value, toBytes(0n, s)],
    ['a zero s', value, toBytes(r, ORDER)],
    ['a recovery byte', value, Buffer.concat([toBytes(r, s), Buffer.of(0)])],
    ['a key off the curve', [2, ...toBytes(5n)], toBytes(r, s)],
    ['a key with an unknown prefix', [4, ...value.subarray(1)], toBytes(r, s)],
  ])('refuses %s', (_name, keyBytes, signature) => {
    expect(accepts(keyBytes, signature)).toBe(false);
  });
});
