import { availableParallelism } from 'node:os';
import { type Application, appActor, CONNECTION_LOST } from '@encke/abci';
import { supervise, type System } from '@encke/actors';
import type { Config } from '@encke/config';
import { BUILT_IN_APPS } from '@encke/example-apps';
import type { NodeActors } from '@encke/messages';
import { createLogger } from '@encke/telemetry';
import { loadAppFile, namesAppFile } from './app-file.ts';
import { CATALOG } from './catalog.ts';
import { type AppKind, chooseLayout, placement } from './placement.ts';
import { logStartup } from './startup-log.ts';

function appKind({ proxyApp }: Config): AppKind {
  if (namesAppFile(proxyApp)) return 'user';
  if (proxyApp.includes(':')) return 'remote';
  if (BUILT_IN_APPS.includes(proxyApp)) return 'built-in';
  throw new Error(
    `proxy_app is "${proxyApp}", and must be tcp://HOST:PORT, unix://PATH, a .js file or one of ${BUILT_IN_APPS.join(', ')}`,
  );
}

/** Starts a node's actors. Without `app`, the app is the one that `proxy_app` names. */
export function launchNode(config: Config, app?: Application, { ownsProcess = true } = {}): System<NodeActors> {
  const kind = app ? 'user' : appKind(config);
  const userApp = async () => appActor(app ?? (await loadAppFile(config.proxyApp, config.home)));
  const layout = chooseLayout(config.threadLayout, availableParallelism());
  const system = supervise<NodeActors, Config>({
    placement: placement(config, { layout, app: kind, ownsProcess }),
    settings: config,
    catalog: kind === 'user' ? { ...CATALOG, app: userApp } : CATALOG,
    workerFile: new URL('./worker.js', import.meta.url),
    // A thread frees its dead buffers when its young generation fills up, so a smaller one than V8's holds fewer.
    resourceLimits: { maxYoungGenerationSizeMb: 24 },
  });
  // Each way of catching up hands over to the next: state sync, block sync, consensus.
  const started = system.started
    .then(() => logStartup(config, layout, system.actors))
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
