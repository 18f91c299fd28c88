import { hex } from '@encke/chain';
import {
  addressOf,
  type KeyKind,
  type PrivateKey,
  privateKeyFromSeed,
  PUBLIC_KEY_BYTES,
  publicKeyOf,
} from '@encke/crypto';
import type { PublicKey } from '@encke/proto';
import type { JsonValue } from '../files/json-value.ts';

const TYPE_SUFFIX: Record<KeyKind, string> = { ed25519: 'Ed25519', secp256k1: 'Secp256k1' };
const SECRET_BYTES: Record<KeyKind, number> = { ed25519: 64, secp256k1: 32 };
const KINDS = Object.keys(TYPE_SUFFIX) as KeyKind[];

const typeName = (half: 'Pub' | 'Priv', kind: KeyKind) => `tendermint/${half}Key${TYPE_SUFFIX[kind]}`;

export function publicKeyJson({ kind, value }: PublicKey) {
  return { type: typeName('Pub', kind), value: value.toString('base64') };
}

export function privateKeyJson({ kind, secret }: PrivateKey) {
  return { type: typeName('Priv', kind), value: secret.toString('base64') };
}

function readTyped(json: JsonValue, half: 'Pub' | 'Priv', sizes: Record<KeyKind, number>): [KeyKind, Buffer] {
  const type = json.required('type');
  const kind =
    KINDS.find((each) => typeName(half, each) === type.text()) ??
    type.fail(`expected ${KINDS.map((each) => typeName(half, each)).join(' or ')}`);
  const value = json.required('value');
  const bytes = value.base64();
  if (bytes.length !== sizes[kind]) value.fail(`this ${kind} key has ${bytes.length} bytes, not ${sizes[kind]}`);
  return [kind, bytes];
}

export function readPublicKey(json: JsonValue): PublicKey {
  const [kind, value] = readTyped(json, 'Pub', PUBLIC_KEY_BYTES);
  return { kind, value };
}

export function readPrivateKey(json: JsonValue): PrivateKey {
  const [kind, secret] = readTyped(json, 'Priv', SECRET_BYTES);
  // Signing with a wrong public half gives invalid signatures, and can give the seed away.
  const key = privateKeyFromSeed(kind, secret.subarray(0, 32));
  if (!key.secret.equals(secret)) json.fail('the key is damaged: its two halves do not belong together');
  json.locateErrors(() => publicKeyOf(key));
  return key;
}

/** An address is optional beside its key, but must not contradict it. */
export function checkAddress(holder: JsonValue, pubKey: PublicKey): void {
  const address = holder.optional('address');
  if (address?.text() && !address.hex().equals(addressOf(pubKey))) {
    address.fail(`it is not the address of the key beside it, which is ${hex(addressOf(pubKey))}`);
  }
}
