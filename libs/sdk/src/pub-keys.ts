import { type KeyKind, PUBLIC_KEY_BYTES } from '@encke/crypto';
import { cosmos } from '@encke/proto';
import { quote, sdkErrors } from './errors.ts';

export interface PubKey {
  kind: KeyKind;
  value: Buffer;
}

const KINDS = ['secp256k1', 'ed25519'] as const;
const TYPE_URLS = { secp256k1: '/cosmos.crypto.secp256k1.PubKey', ed25519: '/cosmos.crypto.ed25519.PubKey' };

export function packPubKey({ kind, value }: PubKey): cosmos.Any {
  return { typeUrl: TYPE_URLS[kind], value: cosmos.PubKey.encode({ key: value }) };
}

export function unpackPubKey({ typeUrl, value }: cosmos.Any): PubKey {
  const kind = KINDS.find((each) => TYPE_URLS[each] === typeUrl);
  if (!kind) throw sdkErrors.invalidPubKey(`keys of the type ${quote(typeUrl)} are not supported`);
  const { key } = cosmos.PubKey.decode(value);
  if (key.length !== PUBLIC_KEY_BYTES[kind]) {
    throw sdkErrors.invalidPubKey(`a key of ${kind} has ${PUBLIC_KEY_BYTES[kind]} bytes, not ${key.length}`);
  }
  return { kind, value: key };
}
