import type { Config } from '@encke/config';
import { withHomeLock } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import type { Command } from 'commander';
import { wholeNumber } from '../flag-values.ts';
import { configOf } from '../settings.ts';

async function bootstrap(config: Config, height: number | undefined): Promise<void> {
  const { bootstrapState } = await import('@encke/statesync');
  const { builtInApp } = await import('@encke/example-apps');
  const app = height === undefined ? builtInApp(config.proxyApp, config) : undefined;
  try {
    // The one write is a single transaction, so a signal may simply end the process.
    const state = await bootstrapState(config, { app, height, signal: new AbortController().signal });
    createLogger(config, 'main').info('Stored the verified state', {
      height: state.lastBlockHeight,
      appHash: state.appHash,
    });
  } finally {
    await app?.close?.();
  }
}

export function define(command: Command): void {
  command
    .summary('Give an empty node the state at the height that its app has')
    .description(
      "Verify the chain's state at the app's height and store it, so that the node goes on from there without the " +
        'earlier blocks. It needs statesync.rpc_servers, statesync.trust_height and statesync.trust_hash.',
    )
    .option('--height <height>', "the app's height (default: ask the app)", wholeNumber(1))
    .action(({ height }: { height?: number }) => {
      const config = configOf(command);
      return withHomeLock(config, () => bootstrap(config, height));
    });
}
