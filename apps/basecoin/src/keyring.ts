import { createCipheriv, createDecipheriv, randomBytes, scryptSync } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { OWNER_ONLY, writeDurably } from '@encke/config';
import type { KeyKind, PrivateKey } from '@encke/crypto';
import { addressOfKey, checkAddress, DEFAULT_PREFIX, pubKeyOf } from '@encke/sdk';

/** Format 1 is scrypt with these costs, and AES-256-GCM. */
const FORMAT = 1;
const SCRYPT = { N: 2 ** 17, r: 8, p: 1, maxmem: 256 * 1024 * 1024 };
const CIPHER = 'aes-256-gcm';
const TAG = { authTagLength: 16 };
const MIN_PASSPHRASE_CHARACTERS = 8;
const NAME = /^\w[\w.-]{0,31}$/;

export interface KeyInfo {
  name: string;
  type: KeyKind;
  address: string;
}

type KeyFile = Omit<KeyInfo, 'name'> & Record<'salt' | 'nonce' | 'secret' | 'tag', string> & { format: number };

const cipherKey = (passphrase: string, salt: Buffer) => scryptSync(passphrase.normalize('NFKC'), salt, 32, SCRYPT);
/** Authenticated with the secret, so that a changed type or address fails the decryption. */
const labelOf = ({ type, address }: Omit<KeyInfo, 'name'>) => Buffer.from(`${type} ${address}`);
const bytes = (base64: string) => Buffer.from(base64, 'base64');

/** A folder with one file for each key. Its address can be read without the passphrase. */
export class Keyring {
  private readonly dir: string;

  constructor(home: string) {
    this.dir = path.join(home, 'keys');
  }

  list(): KeyInfo[] {
    const files = fs.existsSync(this.dir) ? fs.readdirSync(this.dir).sort() : [];
    return files.filter((file) => file.endsWith('.json')).map((file) => this.show(path.basename(file, '.json')));
  }

  show(name: string): KeyInfo {
    const { type, address } = this.read(name);
    return { name, type, address };
  }

  /** A name is shorter than any address, so neither can pass for the other. */
  addressOf(nameOrAddress: string): string {
    return NAME.test(nameOrAddress) ? this.show(nameOrAddress).address : checkAddress(DEFAULT_PREFIX, nameOrAddress);
  }

  ensureFree(name: string): void {
    if (fs.existsSync(this.fileOf(name))) throw new Error(`there is already a key named ${name} in ${this.dir}`);
  }

  add(name: string, key: PrivateKey, passphrase: string): KeyInfo {
    if (passphrase.length < MIN_PASSPHRASE_CHARACTERS) {
      throw new Error(`the passphrase must have at least ${MIN_PASSPHRASE_CHARACTERS} characters`);
    }
    const info = { type: key.kind, address: addressOfKey(pubKeyOf(key)) };
    const [salt, nonce] = [randomBytes(16), randomBytes(12)];
    const cipher = createCipheriv(CIPHER, cipherKey(passphrase, salt), nonce, TAG).setAAD(labelOf(info));
    const secret = Buffer.concat([cipher.update(key.secret), cipher.final()]);
    const sealed = Object.entries({ salt, nonce, secret, tag: cipher.getAuthTag() });
    const fields = Object.fromEntries(sealed.map(([field, value]) => [field, value.toString('base64')]));
    this.ensureFree(name);
    writeDurably(this.fileOf(name), `${JSON.stringify({ format: FORMAT, ...info, ...fields }, null, 2)}\n`, OWNER_ONLY);
    return { name, ...info };
  }

  unlock(name: string, passphrase: string): PrivateKey {
    const file = this.read(name);
    const key = cipherKey(passphrase, bytes(file.salt));
    try {
      const decipher = createDecipheriv(CIPHER, key, bytes(file.nonce), TAG);
      decipher.setAAD(labelOf(file)).setAuthTag(bytes(file.tag));
      return { kind: file.type, secret: Buffer.concat([decipher.update(bytes(file.secret)), decipher.final()]) };
    } catch (cause) {
      throw new Error(`the passphrase is wrong, or ${this.fileOf(name)} is damaged`, { cause });
    }
  }

  delete(name: string): void {
    fs.rmSync(this.fileOf(name));
  }

  private fileOf(name: string): string {
    if (!NAME.test(name))
      throw new Error(`${JSON.stringify(name)} is not a key's name: up to 32 letters, digits, _, . and -`);
    return path.join(this.dir, `${name}.json`);
  }

  private read(name: string): KeyFile {
    const file = this.fileOf(name);
    if (!fs.existsSync(file)) throw new Error(`there is no key named ${name} in ${this.dir}`);
    try {
      const found = JSON.parse(fs.readFileSync(file, 'utf8')) as KeyFile;
      if (found.format !== FORMAT)
        throw new Error(`it has the format ${found.format}, and this release reads ${FORMAT}`);
      const fields = ['type', 'address', 'salt', 'nonce', 'secret', 'tag'] as const;
      const missing = fields.find((field) => typeof found[field] !== 'string');
      if (missing) throw new Error(`it has no ${missing}`);
      return found;
    } catch (cause) {
      throw new Error(`${file} can't be read: ${(cause as Error).message}`, { cause });
    }
  }
}
