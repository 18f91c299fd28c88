import fs from 'node:fs';
import { hex } from '@encke/chain';
import { addressOf, generatePrivateKey, type PrivateKey, publicKeyOf } from '@encke/crypto';
import type { Config } from '../settings/config.ts';
import { OWNER_ONLY, writeDurably } from '../files/durable-file.ts';
import { readJsonFile } from '../files/json-file.ts';
import type { JsonValue } from '../files/json-value.ts';
import { checkAddress, privateKeyJson, publicKeyJson, readPrivateKey, readPublicKey } from './key-json.ts';

export interface NodeKey {
  privateKey: PrivateKey;
  /** The key's address in lower-case hex. */
  id: string;
}

export function readNodeKey(file: string): NodeKey {
  const json = readJsonFile(file).root.required('priv_key');
  const privateKey = readPrivateKey(json);
  if (privateKey.kind !== 'ed25519') json.fail('peers accept only an ed25519 node key');
  return { privateKey, id: addressOf(publicKeyOf(privateKey)).toString('hex') };
}

export function writeNodeKey(file: string, privateKey: PrivateKey): void {
  writeDurably(file, `${JSON.stringify({ priv_key: privateKeyJson(privateKey) })}\n`, OWNER_ONLY);
}

/** The node's identity. A home that has none is given one. */
export function loadNodeKey({ nodeKeyFile }: Config): NodeKey {
  if (!fs.existsSync(nodeKeyFile)) writeNodeKey(nodeKeyFile, generatePrivateKey());
  return readNodeKey(nodeKeyFile);
}

export function validatorKeyJson(privateKey: PrivateKey) {
  const pubKey = publicKeyOf(privateKey);
  return { address: hex(addressOf(pubKey)), pub_key: publicKeyJson(pubKey), priv_key: privateKeyJson(privateKey) };
}

export function writeValidatorKey(file: string, privateKey: PrivateKey): void {
  writeDurably(file, `${JSON.stringify(validatorKeyJson(privateKey), null, 2)}\n`, OWNER_ONLY);
}

/** Also gives the file's JSON, because the old single-file form has the signing state in it. */
export function readValidatorKey(file: string): { privateKey: PrivateKey; json: JsonValue } {
  const { root } = readJsonFile(file);
  // People save the output of gen-validator as it is, with the key one level down.
  const json = root.optional('Key') ?? root;
  const privateKey = readPrivateKey(json.required('priv_key'));
  const pubKey = publicKeyOf(privateKey);
  const stated = json.optional('pub_key');
  if (stated && !readPublicKey(stated).value.equals(pubKey.value)) {
    stated.fail('it does not belong to priv_key; if priv_key is the right one, remove pub_key and address');
  }
  checkAddress(json, pubKey);
  return { privateKey, json };
}
