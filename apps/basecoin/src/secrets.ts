import readline from 'node:readline';
import { Writable } from 'node:stream';

export const PASSPHRASE_VARIABLE = 'BASECOIN_PASSPHRASE';

interface Secrets {
  ask(what: string): Promise<string>;
  passphrase(): Promise<string>;
  /** At a terminal it asks twice, since a slip would lock the key for good. */
  newPassphrase(): Promise<string>;
}

/** Reads secrets from a terminal without showing them, or else one from each line of standard input. */
export async function withSecrets<T>(use: (secrets: Secrets) => Promise<T>): Promise<T> {
  const terminal = process.stdin.isTTY === true;
  const given = process.env[PASSPHRASE_VARIABLE];
  let reader: readline.Interface | undefined;
  let lines: AsyncIterator<string, undefined> | undefined;

  async function ask(what: string): Promise<string> {
    const output = new Writable({ write: (_chunk, _encoding, done) => done() });
    reader ??= readline.createInterface({ input: process.stdin, output, terminal, historySize: 0 });
    lines ??= reader[Symbol.asyncIterator]();
    if (terminal) process.stderr.write(`Enter ${what}: `);
    const { value } = await lines.next();
    if (terminal) process.stderr.write('\n');
    if (value === undefined) throw new Error(`standard input ended before ${what}`);
    return value;
  }

  const passphrase = async () => given ?? ask('the passphrase');
  async function newPassphrase(): Promise<string> {
    const first = await passphrase();
    if (given === undefined && terminal && first !== (await ask('it again'))) throw new Error('the passphrases differ');
    return first;
  }

  try {
    return await use({ ask, passphrase, newPassphrase });
  } finally {
    reader?.close();
  }
}
