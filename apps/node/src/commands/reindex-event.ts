import { ensureStoreExists, withHomeLock } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import type { Command } from 'commander';
import { wholeNumber } from '../flag-values.ts';
import { configOf } from '../settings.ts';

export function define(command: Command): void {
  command
    .summary('Index the stored blocks again')
    .description(
      "Make a stopped node's index of transactions and events again from its stored blocks. With " +
        'tx_index.indexer = "psql", add the blocks that the database lacks.',
    )
    .option('--start-height <height>', 'the first height (default, or 0: the lowest stored)', wholeNumber(0))
    .option('--end-height <height>', 'the last height (default, or 0: the highest)', wholeNumber(0))
    .action(async ({ startHeight, endHeight }: { startHeight?: number; endHeight?: number }) => {
      const config = configOf(command);
      const { reindex } = await import('@encke/indexer');
      const asked = { from: startHeight || undefined, to: endHeight || undefined };
      ensureStoreExists(config);
      const { from, to } = await withHomeLock(config, () => reindex(config, asked));
      createLogger(config, 'main').info('Indexed the events again', { from, to });
    });
}
