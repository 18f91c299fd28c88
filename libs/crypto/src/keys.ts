import { randomBytes } from 'node:crypto';
import type { PublicKey } from '@encke/proto';
import * as ed25519 from './ed25519.ts';
import { sha256 } from './hash.ts';
import * as secp256k1 from './secp256k1.ts';

export type KeyKind = PublicKey['kind'];

/** The value is as in key files: for ed25519 the seed and the public key, for secp256k1 the scalar. */
export interface PrivateKey {
  kind: KeyKind;
  secret: Buffer;
}

/** A signature with all that is needed to verify it, in any thread. */
export interface SignatureCheck {
  pubKey: PublicKey;
  message: Buffer;
  signature: Buffer;
}

export const ADDRESS_BYTES = 20;
export const PUBLIC_KEY_BYTES: Record<KeyKind, number> = { ed25519: 32, secp256k1: 33 };

const SCHEMES = { ed25519, secp256k1 };

export function privateKeyFromSeed(kind: KeyKind, seed: Buffer): PrivateKey {
  return { kind, secret: kind === 'ed25519' ? ed25519.secretFromSeed(seed) : seed };
}

export function generatePrivateKey(kind: KeyKind = 'ed25519'): PrivateKey {
  return privateKeyFromSeed(kind, randomBytes(32));
}

export function publicKeyOf({ kind, secret }: PrivateKey): PublicKey {
  return { kind, value: SCHEMES[kind].publicKeyOf(secret) };
}

export function addressOf({ kind, value }: PublicKey): Buffer {
  return kind === 'ed25519' ? sha256(value).subarray(0, ADDRESS_BYTES) : secp256k1.addressOf(value);
}

export function sign({ kind, secret }: PrivateKey, message: Buffer): Buffer {
  return SCHEMES[kind].sign(secret, message);
}

/** Accepts exactly what CometBFT accepts. A bad ed25519 signature costs about 25 times as much as a good one. */
export function verify({ pubKey, message, signature }: SignatureCheck): boolean {
  return SCHEMES[pubKey.kind].verify(pubKey.value, message, signature);
}

/** True means valid. False means that only the slower `verify` can tell, which a busy thread leaves to a worker. */
export function verifyQuickly(check: SignatureCheck): boolean {
  const { pubKey, message, signature } = check;
  return pubKey.kind === 'ed25519' ? ed25519.verifyStrictly(pubKey.value, message, signature) : verify(check);
}
