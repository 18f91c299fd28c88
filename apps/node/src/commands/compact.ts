import { compactDatabases, ensureStoreExists, withHomeLock } from '@encke/store';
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
      ensureStoreExists(config);
      const compacted = await withHomeLock(config, () => compactDatabases(config));
      for (const sizes of compacted) log.info('Compacted a database', { ...sizes });
    });
}
