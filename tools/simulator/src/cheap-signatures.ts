// Takes the place of libs/crypto/src/ed25519.ts in the simulator's bundle. A signature is a checksum of the public key
// and the message. Anyone could forge one, but no simulated validator signs with a key that is not its own.
import { mix } from './scenario/random.ts';

const SIGNATURE_BYTES = 64;
/** One signature in this many passes only the slow check, as some that ZIP-215 allows do. */
const SLOW_ONE_IN = 32;

function checksum(key: Buffer, message: Buffer): number {
  let sum = key.readInt32LE(0);
  for (let at = 0; at < message.length; at++) sum = Math.imul(sum ^ message[at]!, 0x01000193) ^ (sum >>> 15);
  return mix(sum);
}

export function secretFromSeed(seed: Buffer): Buffer {
  return Buffer.concat([seed, seed]);
}

export function publicKeyOf(secret: Buffer): Buffer {
  return secret.subarray(32);
}

export function sign(secret: Buffer, message: Buffer): Buffer {
  const signature = Buffer.allocUnsafe(SIGNATURE_BYTES).fill(0);
  signature.writeUInt32LE(checksum(publicKeyOf(secret), message));
  return signature;
}

export function verify(key: Buffer, message: Buffer, signature: Buffer): boolean {
  return signature.length === SIGNATURE_BYTES && signature.readUInt32LE(0) === checksum(key, message);
}

export function verifyStrictly(key: Buffer, message: Buffer, signature: Buffer): boolean {
  return verify(key, message, signature) && signature.readUInt32LE(0) % SLOW_ONE_IN !== 0;
}
