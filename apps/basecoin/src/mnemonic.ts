import { createHmac } from 'node:crypto';
import { type KeyKind, type PrivateKey, privateKeyFromSeed } from '@encke/crypto';
import { HDKey } from '@scure/bip32';
import { generateMnemonic, mnemonicToSeedSync, validateMnemonic } from '@scure/bip39';
import { wordlist } from '@scure/bip39/wordlists/english.js';

const ENTROPY_BITS = 256;
const HARDENED = 2 ** 31;

export const newMnemonic = (): string => generateMnemonic(wordlist, ENTROPY_BITS);

/** SLIP-10, which for ed25519 has only hardened steps. */
function ed25519Seed(seed: Uint8Array, path: number[]): Buffer {
  let node = createHmac('sha512', 'ed25519 seed').update(seed).digest();
  for (const index of path) {
    const data = Buffer.alloc(37);
    node.copy(data, 1, 0, 32);
    data.writeUInt32BE(HARDENED + index, 33);
    node = createHmac('sha512', node.subarray(32)).update(data).digest();
  }
  return node.subarray(0, 32);
}

/** The first key on the path that Cosmos wallets use. */
export function keyFromMnemonic(text: string, kind: KeyKind): PrivateKey {
  const mnemonic = text.trim().toLowerCase().split(/\s+/).join(' ');
  if (!validateMnemonic(mnemonic, wordlist)) {
    throw new Error('that is not a BIP-39 mnemonic in English: a word is wrong, missing or out of place');
  }
  const seed = mnemonicToSeedSync(mnemonic);
  if (kind === 'ed25519') return privateKeyFromSeed(kind, ed25519Seed(seed, [44, 118, 0, 0, 0]));
  return privateKeyFromSeed(kind, Buffer.from(HDKey.fromMasterSeed(seed).derive("m/44'/118'/0'/0/0").privateKey!));
}
