// secp256k1 uses libsecp256k1 where its binding loads: it gives OpenSSL's verdicts, several times faster.
import { createRequire } from 'node:module';
import { type PrivateKey, publicKeyOf, sha256, sign, type SignatureCheck, verify } from '@encke/crypto';
import type { PubKey } from '../pub-keys.ts';

interface Binding {
  publicKeyCreate(secret: Buffer): Uint8Array;
  ecdsaSign(digest: Buffer, secret: Buffer): { signature: Uint8Array };
  ecdsaVerify(signature: Buffer, digest: Buffer, key: Buffer): boolean;
}

export const SIGNATURE_BYTES = 64;
const ORDER = Buffer.from('fffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141', 'hex');
const HALF_ORDER = Buffer.from('7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0', 'hex');

let loaded: Binding | Error | undefined;

/** The binding, or why this platform has none. */
export function loadBinding(): Binding | Error {
  try {
    // The package's main file would fall back on a JavaScript library with verdicts of its own.
    return (loaded ??= createRequire(import.meta.url)('secp256k1/bindings.js') as Binding);
  } catch (error) {
    return (loaded = error as Error);
  }
}

function bindingFor(kind: PubKey['kind']): Binding | undefined {
  const binding = kind === 'secp256k1' ? loadBinding() : undefined;
  return binding instanceof Error ? undefined : binding;
}

/** The two libraries disagree on an oversized `r` or `s`, and a high `s` would give a transaction a second hash. */
function isCanonical({ pubKey, signature }: SignatureCheck): boolean {
  if (signature.length !== SIGNATURE_BYTES) return false;
  return pubKey.kind === 'ed25519' || (ORDER.compare(signature, 0, 32) > 0 && HALF_ORDER.compare(signature, 32) >= 0);
}

export function verifyPortably(check: SignatureCheck): boolean {
  return isCanonical(check) && verify(check);
}

export function verifySignature(check: SignatureCheck): boolean {
  const binding = bindingFor(check.pubKey.kind);
  if (!binding) return verifyPortably(check);
  try {
    return isCanonical(check) && binding.ecdsaVerify(check.signature, sha256(check.message), check.pubKey.value);
  } catch (error) {
    if ((error as Error).message === 'Public Key could not be parsed') return false;
    throw error;
  }
}

export function pubKeyOf(key: PrivateKey): PubKey {
  const binding = bindingFor(key.kind);
  return binding ? { kind: key.kind, value: Buffer.from(binding.publicKeyCreate(key.secret)) } : publicKeyOf(key);
}

export function signMessage(key: PrivateKey, message: Buffer): Buffer {
  const binding = bindingFor(key.kind);
  return binding ? Buffer.from(binding.ecdsaSign(sha256(message), key.secret).signature) : sign(key, message);
}
