import { compactDatabases, ensureHomeIsFree } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import type { Command } from 'commander';
import { configOf } from '../settings.ts';

export function define(command: Command): void {
  command
    .summary('Give pruned space back to the file system')
    .description(
      "Rewrite a stopped node's databases without their free pages. It needs room for a copy of the largest, and " +
        'may be interrupted at any time.',
    )
    .action(async () => {
      const config = configOf(command);
      const log = createLogger(config, 'main');
      await ensureHomeIsFree(config);
      for (const sizes of await compactDatabases(config)) log.info('Compacted a database', { ...sizes });
    });
}
