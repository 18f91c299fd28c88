import fs from 'node:fs';
import { type Config, configFileOf, loadNodeKey, writeConfigFile, writeGenesis } from '@encke/config';
import { type KeyKind, publicKeyOf } from '@encke/crypto';
import { ensureValidatorKey, loadValidator, validatorKeyFileOf } from '@encke/signer';
import { createLogger } from '@encke/telemetry';
import type { Command } from 'commander';
import { keyTypeOption, newGenesis } from '../new-chain.ts';
import { configOf, flagsOf } from '../settings.ts';

function init(config: Config, flags: Record<string, string>, keyType: KeyKind): void {
  const log = createLogger(config, 'main');
  const ensure = (what: string, path: string, create: () => unknown) => {
    const found = fs.existsSync(path);
    if (!found) create();
    log.info(`${found ? 'Found' : 'Generated'} ${what}`, { path });
  };
  const configFile = configFileOf(config.home);
  ensure('config file', configFile, () => writeConfigFile(configFile, flags));
  ensure('private validator', validatorKeyFileOf(config), () => ensureValidatorKey(config, keyType));
  const pubKey = publicKeyOf(loadValidator(config).privateKey);
  ensure('node key', config.nodeKeyFile, () => loadNodeKey(config));
  ensure('genesis file', config.genesisFile, () =>
    writeGenesis(config.genesisFile, newGenesis('test-chain', [{ pubKey, power: 10n }])),
  );
}

export function define(command: Command): void {
  command
    .summary('Make a home for a new chain of one validator, or for joining one')
    .description(
      'Write config.toml, a validator key with its signing state, a node key and a genesis. Files that exist are ' +
        'kept. Settings given as flags, such as --moniker, go into a new config.toml.',
    )
    .addOption(keyTypeOption())
    .option(
      '--join <rpc-address>',
      'join the chain of this node by state sync; more addresses, after commas, cross-check it',
    )
    .action(async ({ keyType, join }: { keyType: KeyKind; join?: string }) => {
      const config = configOf(command);
      const joined = join === undefined ? undefined : await (await import('../join.ts')).join(config, join);
      init(config, { ...joined?.settings, ...flagsOf(command) }, keyType);
      if (joined) console.log(joined.notice);
    });
}
