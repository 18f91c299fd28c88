import { createHash } from 'node:crypto';
import { Point } from '@noble/ed25519';
import { describe, expect, test } from 'vitest';
import { verify, verifyQuickly } from './index.ts';

const { p: FIELD, n: ORDER } = Point.CURVE();
const SIGN_BIT = 1n << 255n;
const message = Buffer.from('a vote');

const toBytes = (value) => Buffer.from(value.toString(16).padStart(64, '0'), 'hex').reverse();
const toNumber = (bytes) => BigInt(`0x${Buffer.from(bytes).reverse().toString('hex')}`);
const encode = (point) => Buffer.from(point.toBytes());
const checkOf = (key, r, s) => ({
  pubKey: { kind: 'ed25519', value: key },
  message,
  signature: Buffer.concat([r, toBytes(s)]),
});

/** Signs for the secret `a` with the nonce `r`, whatever bytes stand for their points. */
function signed(a, keyBytes, r, nonceBytes, hashed = [nonceBytes, keyBytes]) {
  const challenge = toNumber(
    createHash('sha512')
      .update(Buffer.concat([...hashed, message]))
      .digest(),
  );
  return checkOf(keyBytes, nonceBytes, (r + challenge * a) % ORDER);
}

// The point with y = 3 has a part of order 8, which is what is left after multiplying by the group's order.
const mixed = Point.fromBytes(toBytes(3n));
const generator = mixed.multiply(ORDER - 1n).add(mixed);
const torsion = Array.from({ length: 8 }, (_, times) => (times ? generator.multiply(BigInt(times)) : Point.ZERO));
/** A zero x with its sign set, and y = 0 or 1 with the field's order added. */
const NON_CANONICAL = [
  1n + SIGN_BIT,
  FIELD - 1n + SIGN_BIT,
  FIELD,
  FIELD + SIGN_BIT,
  FIELD + 1n,
  FIELD + 1n + SIGN_BIT,
];
const smallOrder = [...torsion.map(encode), ...NON_CANONICAL.map(toBytes)];

const [a, r] = [123_456_789n, 987_654_321n];
const [key, nonce] = [a, r].map((scalar) => Point.BASE.multiply(scalar));
const ordinary = signed(a, encode(key), r, encode(nonce));

describe('ZIP-215 accepts', () => {
  test('an ordinary signature, on the quick path', () => {
    expect([verifyQuickly(ordinary), verify(ordinary)]).toEqual([true, true]);
  });

  test('all 196 pairs of encodings of small-order points, with s = 0', () => {
    expect(new Set(smallOrder.map(toNumber)).size).toBe(14);
    const checks = smallOrder.flatMap((keyBytes) => smallOrder.map((nonceBytes) => checkOf(keyBytes, nonceBytes, 0n)));
    expect(checks.filter(verify)).toHaveLength(196);
    expect(checks.filter(verifyQuickly)).toEqual([]);
  });

  test('points of mixed order, for which only the cofactored equation holds', () => {
    const checks = torsion.flatMap((one) =>
      torsion.map((other) => signed(a, encode(key.add(one)), r, encode(nonce.add(other)))),
    );
    expect(checks.filter(verify)).toHaveLength(64);
    expect(checks.filter(verifyQuickly).length).toBeLessThan(32);
  });

  test('a small-order key with an ordinary nonce, and the reverse', () => {
    for (const bytes of smallOrder) {
      expect(verify(signed(0n, bytes, r, encode(nonce)))).toBe(true);
      expect(verify(signed(a, encode(key), 0n, bytes))).toBe(true);
    }
  });
});

describe('ZIP-215 refuses', () => {
  const s = toNumber(ordinary.signature.subarray(32));
  const offCurve = toBytes(2n);

  test.each([
    ['an s that is not reduced', checkOf(encode(key), encode(nonce), s + ORDER)],
    ['an s with its top bit set', checkOf(encode(key), encode(nonce), s + SIGN_BIT)],
    ["an s equal to the group's order", checkOf(smallOrder[0], smallOrder[0], ORDER)],
    ['small-order points with s = 1', checkOf(smallOrder[1], smallOrder[2], 1n)],
    ['a challenge over the re-encoded nonce', signed(a, encode(key), 0n, smallOrder[8], [smallOrder[0], encode(key)])],
    ['a key off the curve', checkOf(offCurve, smallOrder[0], 0n)],
    ['a nonce off the curve', checkOf(smallOrder[0], offCurve, 0n)],
    ['another message', { ...ordinary, message: Buffer.from('a veto') }],
    ['a short key', checkOf(encode(key).subarray(1), encode(nonce), s)],
    ['a short signature', { ...ordinary, signature: ordinary.signature.subarray(0, 63) }],
    ['a long signature', { ...ordinary, signature: Buffer.concat([ordinary.signature, Buffer.of(0)]) }],
  ])('%s', (_name, check) => {
    expect([verifyQuickly(check), verify(check)]).toEqual([false, false]);
  });
});
