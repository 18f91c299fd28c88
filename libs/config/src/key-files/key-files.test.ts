import fs from 'node:fs';
import { generatePrivateKey } from '@encke/crypto';
import { expect, test } from 'vitest';
import { loadNodeKey, readValidatorKey, validatorKeyJson, writeValidatorKey } from '../index.ts';
import { ENCODINGS } from '../files/encodings.testing.ts';
import { testConfig } from '../testing.ts';

const file = testConfig().privValidatorKeyFile;
const key = generatePrivateKey();
const json = validatorKeyJson(key);
const other = validatorKeyJson(generatePrivateKey());

function read(content) {
  fs.writeFileSync(file, content);
  return readValidatorKey(file).privateKey;
}

test('a node key is made once, for its owner alone', () => {
  const config = testConfig();
  expect(loadNodeKey(config)).toEqual(loadNodeKey(config));
  expect(loadNodeKey(config).id).toMatch(/^[\da-f]{40}$/);
  expect(fs.statSync(config.nodeKeyFile).mode & 0o777).toBe(0o600);
});

test.each(['ed25519', 'secp256k1'])('a written %s key reads back', (kind) => {
  const privateKey = generatePrivateKey(kind);
  writeValidatorKey(file, privateKey);
  expect(readValidatorKey(file).privateKey).toEqual(privateKey);
});

test.each([
  ...Object.entries(ENCODINGS).map(([form, save]) => [form, save(JSON.stringify(json, null, 2))]),
  ['only its private half', JSON.stringify({ priv_key: json.priv_key })],
  ["gen-validator's wrapping", JSON.stringify({ Key: json })],
])('a key with %s reads the same', (_form, content) => {
  expect(read(content)).toEqual(key);
});

const withSecret = (secret) => ({ priv_key: { ...json.priv_key, value: secret.toString('base64') } });

test.each([
  ['key pub_key: it does not belong to priv_key', { ...json, pub_key: other.pub_key }],
  ['key address: it is not the address', { ...json, address: other.address }],
  ['key priv_key: the key is damaged', withSecret(Buffer.concat([key.secret.subarray(0, 32), Buffer.alloc(32)]))],
  ['key priv_key.value: this ed25519 key has 32 bytes', withSecret(key.secret.subarray(0, 32))],
  ['key priv_key.value: expected base64', { priv_key: { ...json.priv_key, value: `${json.priv_key.value}!` } }],
  ['key priv_key.type: expected tendermint/PrivKeyEd25519', { priv_key: json.pub_key }],
])('refused without showing the secret: %s', (message, content) => {
  expect(() => read(JSON.stringify(content))).toThrow(message);
  expect(() => read(JSON.stringify(content))).not.toThrow(json.priv_key.value.slice(0, 20));
});
