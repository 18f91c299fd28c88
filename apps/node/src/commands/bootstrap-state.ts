import type { Config } from '@encke/config';
import type { NodeActors } from '@encke/messages';
import { createLogger } from '@encke/telemetry';
import type { Command } from 'commander';
import { wholeNumber } from '../flag-values.ts';
import { configOf } from '../settings.ts';

/** Reaches the app just as a running node does, whether it is built in or behind a socket. */
async function bootstrapFromApp(config: Config, signal: AbortSignal) {
  const [{ appActor, connectApp }, { MAIN_THREAD, supervise }, { builtInApp }, { bootstrapState }] = await Promise.all([
    import('@encke/abci'),
    import('@encke/actors'),
    import('@encke/example-apps'),
    import('@encke/statesync'),
  ]);
  const app = builtInApp(config.proxyApp, config);
  const system = supervise<Pick<NodeActors, 'app'>, Config>({
    placement: { app: app && MAIN_THREAD },
    catalog: { app: app && (() => appActor(app)) },
    settings: config,
  });
  await system.started;
}
