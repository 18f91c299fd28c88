import { hex } from '@encke/chain';
import { ensureStoreExists, rollBackChain, withHomeLock } from '@encke/store';
import type { Command } from 'commander';
import { trueOrFalse } from '../flag-values.ts';
import { configOf } from '../settings.ts';

export function define(command: Command): void {
  command
    .summary('Take the state back by one block')
    .description(
      "Take a stopped node's state back to before its last block, which the next start executes again. Take the " +
        "app's data back as well: this command doesn't touch it. The WAL and the signing state stay, so the " +
        'validator signs nothing twice.',
    )
    .option('--hard [boolean]', 'also remove the block, so that another rollback goes further back', trueOrFalse)
    .action(async ({ hard = false }: { hard?: boolean }) => {
      const config = configOf(command);
      ensureStoreExists(config);
      const { lastBlockHeight, appHash } = await withHomeLock(config, () => rollBackChain(config, { hard }));
      // Scripts look for these words.
      const what = hard ? 'both state and block' : 'state';
      console.log(`Rolled back ${what} to height ${lastBlockHeight} and hash ${hex(appHash)}`);
    });
}
