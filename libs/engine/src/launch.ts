import { type Application, appActor } from '@encke/abci';
import { supervise, type System } from '@encke/actors';
import type { Config } from '@encke/config';
import { builtInApp } from '@encke/example-apps';
import type { NodeActors } from '@encke/messages';
import { CATALOG } from './catalog.ts';
import { placement } from './placement.ts';

/** Starts a node's actors. Without `app`, the app is the one that `proxy_app` names. */
export function launchNode(
  config: Config,
  app: Application | undefined = builtInApp(config.proxyApp, config),
): System<NodeActors> {
  const system = supervise<NodeActors, Config>({
    placement: placement(config, app !== undefined),
    settings: config,
    catalog: { ...CATALOG, app: app && (() => appActor(app)) },
    workerFile: new URL('./worker.js', import.meta.url),
  });
  // Each way of catching up hands over to the next: state sync, block sync, consensus.
  const started = system.started.then(() => system.actors.statesync.tell({ kind: 'start' }));
  // A caller may watch `ended` alone, which reports the same failure.
  started.catch(() => {});
  return { ...system, started };
}
