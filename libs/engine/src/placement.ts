import type { Config } from '@encke/config';
import type { NodeActors } from '@encke/messages';

export type ThreadLayout = Exclude<Config['threadLayout'], 'auto'>;

/** `user` is the user's code in this process, and `remote` is an app behind a socket. */
export type AppKind = 'user' | 'built-in' | 'remote';

/** With so few cores, passing messages between threads costs more than running the threads side by side gains. */
const MAX_CORES_FOR_SHARED = 4;

/**
 * Each actor's thread, in the order in which the actors start. The `shared` layout has three columns, because the
 * main thread is free only if it runs neither a user's app nor a program that called `startNode`.
 *
 * - Execution stays with the app, so that a block and its results pass between them without a copy.
 * - A user's app never joins consensus, since it could keep votes waiting for any time.
 * - The RPC has to answer while the app, consensus or the calling program is stuck.
 * - Prevotes wait for the verifier, so it never shares a thread with clients' requests.
 */
// prettier-ignore
const THREADS: Record<keyof NodeActors, [string, string, string, string]> = {
  //          separate     shared       shared, in   shared, with
  //                                    startNode    a user's app
  app:       ['main',      'consensus', 'consensus', 'main'],
  verifier:  ['main',      'statesync', 'main',      'main'],
  execution: ['main',      'consensus', 'consensus', 'main'],
  mempool:   ['mempool',   'mempool',   'mempool',   'mempool'],
  evidence:  ['evidence',  'evidence',  'evidence',  'evidence'],
  consensus: ['consensus', 'consensus', 'consensus', 'consensus'],
  blocksync: ['blocksync', 'blocksync', 'blocksync', 'blocksync'],
  statesync: ['statesync', 'statesync', 'statesync', 'statesync'],
  indexer:   ['indexer',   'main',      'rpc',       'rpc'],
  companion: ['companion', 'companion', 'companion', 'companion'],
  network:   ['network',   'consensus', 'consensus', 'consensus'],
  rpc:       ['rpc',       'main',      'rpc',       'rpc'],
};

export interface PlacementOptions {
  layout: ThreadLayout;
  app: AppKind;
  /** False under `startNode`, where the main thread belongs to the calling program. */
  ownsProcess: boolean;
}

export function chooseLayout(setting: Config['threadLayout'], cores: number): ThreadLayout {
  if (setting !== 'auto') return setting;
  return cores <= MAX_CORES_FOR_SHARED ? 'shared' : 'separate';
}

function columnOf({ layout, app, ownsProcess }: PlacementOptions): number {
  if (layout === 'separate') return 0;
  if (app === 'user') return 3;
  return ownsProcess ? 1 : 2;
}

/** Each actor's thread, or undefined for an actor that this node doesn't run. */
export function placement(config: Config, options: PlacementOptions): Record<keyof NodeActors, string | undefined> {
  const column = columnOf(options);
  const entries = Object.entries(THREADS).map(([actor, row]) => [actor, row[column]]);
  const threads = Object.fromEntries(entries) as Record<keyof NodeActors, string | undefined>;
  if (options.app === 'remote') threads.app = undefined;
  if (config.txIndex.indexer === 'null') threads.indexer = undefined;
  if (!config.dataCompanion.enabled) threads.companion = undefined;
  return threads;
}
