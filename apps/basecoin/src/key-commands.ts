import type { KeyKind } from '@encke/crypto';
import { type Command, Option } from 'commander';
import { homeOf, print } from './flags.ts';
import { Keyring } from './keyring.ts';
import { PASSPHRASE_VARIABLE, withSecrets } from './secrets.ts';

async function add(keyring: Keyring, name: string, { type, recover }: { type: KeyKind; recover?: true }) {
  keyring.ensureFree(name);
  const { keyFromMnemonic, newMnemonic } = await import('./mnemonic.ts');
  await withSecrets(async (secrets) => {
    const mnemonic = recover ? await secrets.ask('the mnemonic') : newMnemonic();
    const info = keyring.add(name, keyFromMnemonic(mnemonic, type), await secrets.newPassphrase());
    if (!recover) console.error('Write the mnemonic down. It is shown only now, and whoever has it has the key.');
    print(recover ? info : { ...info, mnemonic });
  });
}

export function addKeyCommands(program: Command): void {
  const keyring = () => new Keyring(homeOf(program));
  const keys = program
    .command('keys')
    .summary('Manage the keys that sign transactions')
    .description(`Keys are encrypted with a passphrase, which comes from ${PASSPHRASE_VARIABLE} or standard input.`);
  keys
    .command('add <name>')
    .description('Make a key and print its mnemonic')
    .option('--recover', 'read a mnemonic from standard input instead')
    .addOption(new Option('--type <type>', 'kind of key').choices(['secp256k1', 'ed25519']).default('secp256k1'))
    .action((name: string, options: { type: KeyKind }) => add(keyring(), name, options));
  keys
    .command('list')
    .description('Show all keys')
    .action(() => keyring().list().forEach(print));
  keys
    .command('show <name>')
    .description('Show a key')
    .option('-a, --address', 'print only its address')
    .action((name: string, { address }: { address?: true }) => {
      const info = keyring().show(name);
      if (address) console.log(info.address);
      else print(info);
    });
  keys
    .command('delete <name>')
    .description('Delete a key, which takes its passphrase')
    .action(async (name: string) => {
      keyring().show(name);
      keyring().unlock(name, await withSecrets((secrets) => secrets.passphrase()));
      keyring().delete(name);
    });
}
