import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Bip39, EnglishMnemonic, Slip10, Slip10Curve, stringToPath } from '@cosmjs/crypto';
import { DirectSecp256k1HdWallet } from '@cosmjs/proto-signing';
import { addressOfKey, pubKeyOf } from '@encke/sdk';
import { expect, onTestFinished, test } from 'vitest';
import { Keyring } from './keyring.ts';
import { keyFromMnemonic, newMnemonic } from './mnemonic.ts';

const mnemonic = newMnemonic();

test('a mnemonic gives the keys that CosmJS derives', async () => {
  const [{ address }] = await (await DirectSecp256k1HdWallet.fromMnemonic(mnemonic)).getAccounts();
  expect(addressOfKey(pubKeyOf(keyFromMnemonic(` ${mnemonic.toUpperCase()}\r`, 'secp256k1')))).toBe(address);
  const seed = await Bip39.mnemonicToSeed(new EnglishMnemonic(mnemonic));
  const { privkey } = Slip10.derivePath(Slip10Curve.Ed25519, seed, stringToPath("m/44'/118'/0'/0'/0'"));
  expect(keyFromMnemonic(mnemonic, 'ed25519').secret.subarray(0, 32)).toEqual(Buffer.from(privkey));
  expect(() => keyFromMnemonic('abandon '.repeat(12), 'secp256k1')).toThrow('not a BIP-39 mnemonic');
});

test('a key is encrypted, private, never overwritten, and opens only unchanged and with its passphrase', () => {
  const home = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-keyring-'));
  onTestFinished(() => fs.rmSync(home, { recursive: true }));
  const [keyring, key] = [new Keyring(home), keyFromMnemonic(mnemonic, 'secp256k1')];
  const info = keyring.add('alice', key, 'open sesame');
  const file = path.join(home, 'keys/alice.json');
  const text = fs.readFileSync(file, 'utf8');
  for (const encoding of ['hex', 'base64']) expect(text).not.toContain(key.secret.toString(encoding));
  expect(fs.statSync(file).mode & 0o777).toBe(0o600);
  expect([keyring.list(), keyring.addressOf('alice')]).toEqual([[info], info.address]);
  expect(keyring.unlock('alice', 'open sesame')).toEqual(key);

  expect(() => keyring.unlock('alice', 'open barley')).toThrow('the passphrase is wrong');
  expect(() => keyring.add('alice', key, 'open sesame')).toThrow('already a key named alice');
  expect(() => keyring.add('bob', key, 'short')).toThrow('at least 8');
  expect(() => keyring.show('../config/node_key')).toThrow("is not a key's name");
  fs.writeFileSync(file, text.replace(info.address, 'cosmos1other'));
  expect(() => keyring.unlock('alice', 'open sesame')).toThrow('is damaged');
  fs.writeFileSync(file, text.replace('"format": 1', '"format": 2'));
  expect(() => keyring.show('alice')).toThrow(`${file} can't be read: it has the format 2`);
});
