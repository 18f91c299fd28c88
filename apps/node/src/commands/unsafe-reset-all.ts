import { createLogger } from '@encke/telemetry';
import type { Command } from 'commander';
import { trueOrFalse } from '../flag-values.ts';
import { remove, removeChainData, resetValidator, whileStopped } from '../reset.ts';
import { configOf } from '../settings.ts';

export function define(command: Command): void {
  command
    .summary('Remove all chain data and forget what the validator has signed')
    .description(
      'Do reset-state and unsafe-reset-priv-validator, and remove the address book. Keys, config and genesis stay. ' +
        'Unsafe: on a chain where the key has signed, it may then sign twice and be punished.',
    )
    .option('--keep-addr-book [boolean]', 'keep the address book', trueOrFalse)
    .action(async ({ keepAddrBook }: { keepAddrBook?: boolean }) => {
      const config = configOf(command);
      const log = createLogger(config, 'main');
      await whileStopped(config, log, () => {
        if (!keepAddrBook) remove(config.p2p.addrBookFile, 'the address book', log);
        removeChainData(config, log);
        resetValidator(config, log);
      });
    });
}
