import { type Config, loadConfig } from '@encke/config';
import { explainCometHome, withHomeLock } from '@encke/store';
import type { Command } from 'commander';
import { flagsOf, homeOf, settingsHelp } from '../settings.ts';
import { stopSignal } from '../stop-signal.ts';

async function runNode(config: Config, stopRequested: Promise<void>): Promise<void> {
  explainCometHome(config);
  const { launchNode } = await import('@encke/engine');
  const node = launchNode(config);

  await Promise.race([node.ended, stopRequested.then(() => node.stop())]);
  await node.ended;
}

function start(command: Command): Promise<void> {
  const stopRequested = stopSignal();
  const config = loadConfig(homeOf(command), { flags: flagsOf(command) });
  return withHomeLock(config, () => runNode(config, stopRequested));
}

export function define(command: Command): void {
  command
    .summary('Run the node')
    .description('Run the node until SIGINT or SIGTERM, which stop it cleanly with exit code 0.')
    .addHelpText('after', settingsHelp)
    .action(() => start(command));
}
