import { loadConfig } from '@encke/config';
import { ensureHomeIsFree, explainCometHome } from '@encke/store';
import type { Command } from 'commander';
import { flagsOf, homeOf, settingsHelp } from '../settings.ts';
import { stopSignal } from '../stop-signal.ts';

async function start(command: Command): Promise<void> {
  const stopRequested = stopSignal();
  const config = loadConfig(homeOf(command), { flags: flagsOf(command) });
  await ensureHomeIsFree(config);
  explainCometHome(config);
  const { launchNode, tuneProcess } = await import('@encke/engine');
  tuneProcess();
  const node = launchNode(config);

  await Promise.race([node.ended, stopRequested.then(() => node.stop())]);
  await node.ended;
}

export function define(command: Command): void {
  command
    .summary('Run the node')
    .description('Run the node until SIGINT or SIGTERM, which stop it cleanly with exit code 0.')
    .addHelpText('after', settingsHelp)
    .action(() => start(command));
}
