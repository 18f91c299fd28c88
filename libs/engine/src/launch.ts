import { type Application, appActor, CONNECTION_LOST } from '@encke/abci';
import { supervise, type System } from '@encke/actors';
import type { Config } from '@encke/config';
import { BUILT_IN_APPS, builtInApp } from '@encke/example-apps';
import type { NodeActors } from '@encke/messages';
import { announce } from './announce.ts';
import { createLogger } from '@encke/telemetry';
import { loadAppFile, namesAppFile } from './app-file.ts';
import { CATALOG } from './catalog.ts';
import { placement } from './placement.ts';

/** How to get the app that `proxy_app` names, unless that is the address of another process. */
function namedApp(config: Config): (() => Application | Promise<Application>) | undefined {
  const { proxyApp, home } = config;
  if (namesAppFile(proxyApp)) return () => loadAppFile(proxyApp, home);
  if (proxyApp.includes(':')) return undefined;
  const app = builtInApp(proxyApp, config);
  if (app) return () => app;
  throw new Error(
    `proxy_app is "${proxyApp}", and must be tcp://HOST:PORT, unix://PATH, a .js file or one of ${BUILT_IN_APPS.join(', ')}`,
  );
}

/** Starts a node's actors. Without `app`, the app is the one that `proxy_app` names. */
export function launchNode(config: Config, app?: Application): System<NodeActors> {
  const embedded = app ? () => app : namedApp(config);
  const system = supervise<NodeActors, Config>({
    placement: placement(config, embedded !== undefined),
    settings: config,
    catalog: { ...CATALOG, app: embedded && (async () => appActor(await embedded())) },
    workerFile: new URL('./worker.js', import.meta.url),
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
