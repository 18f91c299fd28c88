import { createLogger } from '@encke/telemetry';
import type { Command } from 'commander';
import { removeChainData, whileStopped } from '../reset.ts';
import { configOf } from '../settings.ts';

export function define(command: Command): void {
  command
    .summary('Remove blocks, state and the WAL')
    .description(
      "Remove Encke's blocks, state, indexes and WAL, and the data of a built-in app. Keys, the signing state and " +
        'the address book stay, so a validator can safely sync the same chain again.',
    )
    .action(async () => {
      const config = configOf(command);
      const log = createLogger(config, 'main');
      await whileStopped(config, log, () => removeChainData(config, log));
    });
}
