import path from 'node:path';
import type { Application } from '@encke/abci';
import type { Config } from '@encke/config';
import { counter } from './counter.ts';
import { kvstore } from './kvstore.ts';
import { merkleKvstore } from './merkle-kvstore.ts';

const merkle = (dir: string) => merkleKvstore({ dir: path.join(dir, 'merkle-kvstore') });

/** Each name that `proxy_app` can have besides an address or a file. An app that saves its state does so in `dir`. */
const APPS = new Map<string, (dir: string) => Application>([
  ['kvstore', () => kvstore()],
  ['persistent_kvstore', (dir) => kvstore({ dir: path.join(dir, 'kvstore') })],
  ['merkle_kvstore', merkle],
  ['dummy', merkle],
  ['counter', () => counter()],
  ['noop', () => ({})],
]);

export const BUILT_IN_APPS: readonly string[] = [...APPS.keys()];

export function builtInApp(name: string, config: Pick<Config, 'dbDir'>): Application | undefined {
  return APPS.get(name)?.(path.join(config.dbDir, 'encke'));
}
