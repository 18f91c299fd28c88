import { createHash } from 'node:crypto';
import * as noble from '@noble/ed25519';
import { sodium } from './sodium.ts';

const SIGNATURE_BYTES = 64;
const PUBLIC_KEY_BYTES = 32;

noble.hashes.sha512 = (message) => new Uint8Array(createHash('sha512').update(message).digest());

/** The 64-byte secret that key files hold: the seed, then the public key. */
export function secretFromSeed(seed: Buffer): Buffer {
  const secret = Buffer.alloc(64);
  sodium().crypto_sign_seed_keypair(Buffer.alloc(PUBLIC_KEY_BYTES), secret, seed);
  return secret;
}

export function publicKeyOf(secret: Buffer): Buffer {
  return secretFromSeed(secret.subarray(0, 32)).subarray(32);
}

export function sign(secret: Buffer, message: Buffer): Buffer {
  const signature = Buffer.alloc(SIGNATURE_BYTES);
  sodium().crypto_sign_detached(signature, message, secret);
  return signature;
}

const wellSized = (key: Buffer, signature: Buffer) =>
  key.length === PUBLIC_KEY_BYTES && signature.length === SIGNATURE_BYTES;

/** libsodium accepts only a subset of what ZIP-215 accepts, but that includes every honestly made signature. */
export function verifyStrictly(key: Buffer, message: Buffer, signature: Buffer): boolean {
  return wellSized(key, signature) && sodium().crypto_sign_verify_detached(signature, message, key);
}

export function verify(key: Buffer, message: Buffer, signature: Buffer): boolean {
  if (verifyStrictly(key, message, signature)) return true;
  return wellSized(key, signature) && noble.verify(signature, message, key, { zip215: true });
}
