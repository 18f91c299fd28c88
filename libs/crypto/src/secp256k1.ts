import { createPublicKey, type KeyObject, verify as verifyWithOpenSsl } from 'node:crypto';
// Loading these on first use would take `require`, which throws for a module that an `import` is still loading.
import { secp256k1 } from '@noble/curves/secp256k1.js';
import { ripemd160 } from '@noble/hashes/legacy.js';
import { sha256 } from './hash.ts';

const ORDER = 0xffffffff_ffffffff_ffffffff_fffffffe_baaedce6_af48a03b_bfd25e8c_d0364141n;
const SPKI_PREFIX = Buffer.from('3036301006072a8648ce3d020106052b8104000a032200', 'hex');

export function addressOf(key: Buffer): Buffer {
  // OpenSSL 3 builds differ on whether they have RIPEMD-160.
  return Buffer.from(ripemd160(sha256(key)));
}

export function publicKeyOf(secret: Buffer): Buffer {
  return Buffer.from(secp256k1.getPublicKey(secret));
}

/** Signs the message's SHA-256 with the nonce of RFC 6979, and gives `r` and the lower `s`. */
export function sign(secret: Buffer, message: Buffer): Buffer {
  return Buffer.from(secp256k1.sign(message, secret));
}

function parseKey(key: Buffer): KeyObject | undefined {
  if (key.length !== 33 || (key[0] !== 2 && key[0] !== 3)) return undefined;
  try {
    return createPublicKey({ key: Buffer.concat([SPKI_PREFIX, key]), format: 'der', type: 'spki' });
  } catch {
    return undefined; // It is not a point on the curve.
  }
}

export function verify(key: Buffer, message: Buffer, signature: Buffer): boolean {
  if (signature.length !== 64) return false;
  // CometBFT reduces both halves modulo the group's order instead of refusing large ones.
  const scalarAt = (at: number) => BigInt(`0x${signature.toString('hex', at, at + 32)}`) % ORDER;
  const [r, s] = [scalarAt(0), scalarAt(32)];
  const parsed = parseKey(key);
  if (!parsed || s > ORDER / 2n) return false;
  const reduced = Buffer.from(((r << 256n) | s).toString(16).padStart(128, '0'), 'hex');
  return verifyWithOpenSsl('sha256', message, { key: parsed, dsaEncoding: 'ieee-p1363' }, reduced);
}
