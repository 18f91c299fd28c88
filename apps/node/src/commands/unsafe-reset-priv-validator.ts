import { createLogger } from '@encke/telemetry';
import type { Command } from 'commander';
import { resetValidator, whileStopped } from '../reset.ts';
import { configOf } from '../settings.ts';

export function define(command: Command): void {
  command
    .summary('Forget what the validator has signed')
    .description(
      'Reset the signing state to that of a new key. Unsafe: on a chain where the key has signed, it may then ' +
        'sign twice and be punished.',
    )
    .action(async () => {
      const config = configOf(command);
      const log = createLogger(config, 'main');
      await whileStopped(config, log, () => resetValidator(config, log));
    });
}
