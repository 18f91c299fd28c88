import { type Application, appActor, CONNECTION_LOST } from '@encke/abci';
import { supervise, type System } from '@encke/actors';
import type { Config } from '@encke/config';
import { BUILT_IN_APPS } from '@encke/example-apps';
import type { NodeActors } from '@encke/messages';
import { announce } from './announce.ts';
import { createLogger } from '@encke/telemetry';
import { loadAppFile, namesAppFile } from './app-file.ts';
import { CATALOG } from './catalog.ts';
import { type Circumstances, placement } from './placement.ts';
import { hasFewCores } from './tuning.ts';

function appKind({ proxyApp }: Config): Circumstances['app'] {
  if (namesAppFile(proxyApp)) return 'foreign';
  if (proxyApp.includes(':')) return 'remote';
  if (BUILT_IN_APPS.includes(proxyApp)) return 'built-in';
  throw new Error(
    `proxy_app is "${proxyApp}", and must be tcp://HOST:PORT, unix://PATH, a .js file or one of ${BUILT_IN_APPS.join(', ')}`,
  );
}

/** Starts a node's actors. Without `app`, the app is the one that `proxy_app` names. */
export function launchNode(config: Config, app?: Application, { ownsProcess = true } = {}): System<NodeActors> {
  const kind = app ? 'foreign' : appKind(config);
  const foreignApp = async () => appActor(app ?? (await loadAppFile(config.proxyApp, config.home)));
  const system = supervise<NodeActors, Config>({
    placement: placement(config, { app: kind, ownsProcess, hasFewCores: hasFewCores() }),
    settings: config,
    catalog: kind === 'foreign' ? { ...CATALOG, app: foreignApp } : CATALOG,
    workerFile: new URL('./worker.js', import.meta.url),
    // Half of V8's usual size frees dead buffers sooner.
    resourceLimits: { maxYoungGenerationSizeMb: 24 },
  });
  // Each way of catching up hands over to the next: state sync, block sync, consensus.
  const started = system.started
    .then(() => announce(config, system.actors))
    .then(() => system.actors.statesync.tell({ kind: 'start' }));
  let isStopRequested = false;
  const ended = system.ended.catch((error: Error) => {
    // Some apps exit when the first of their connections closes, and Ctrl-C often reaches the app and the node at once.
    if (!isStopRequested || !error.message.includes(`the app at ${config.proxyApp} ${CONNECTION_LOST}`)) throw error;
    createLogger(config, 'main').info('The app went away while the node was stopping', { error });
  });
  function stop(): Promise<void> {
    isStopRequested = true;
    void system.stop();
    return ended;
  }
  // A caller may watch only one of the two, which report the same failure.
  for (const promise of [started, ended]) promise.catch(() => {});
  return { actors: system.actors, started, ended, stop };
}
