import { ensureStoreExists, openChain } from '@encke/store';
import type { Command } from 'commander';
import { wholeNumber } from '../flag-values.ts';
import { printLines } from '../print-lines.ts';
import { configOf } from '../settings.ts';
import { replayWal } from '../wal-replay.ts';

export function define(command: Command): void {
  command
    .summary('Show how consensus went, from the WAL')
    .description(
      'Feed the WAL through consensus, and print each record with the round, step and lock that follow from it. It ' +
        'signs nothing, changes nothing and needs no app, so the node may be running.',
    )
    .option('--height <height>', 'show only this height', wholeNumber(1))
    .action(async ({ height }: { height?: number }) => {
      const config = configOf(command);
      ensureStoreExists(config);
      const chain = openChain(config);
      await printLines(replayWal(config, chain, height)).finally(() => chain.close());
    });
}
