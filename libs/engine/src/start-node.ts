import type { Application } from '@encke/abci';
import type { System } from '@encke/actors';
import { type Config, findHome, findSetting, loadConfig, suggestSetting } from '@encke/config';
import type { NodeActors } from '@encke/messages';
import { explainCometHome, lockHome } from '@encke/store';
import { checkApp } from './app-file.ts';
import { launchNode } from './launch.ts';
import type { NewChain } from './new-home.ts';
import type { NodeHandle } from './node-handle.ts';

export interface NodeOptions {
  /** The node's folder. One without a genesis becomes the home of a new chain, with this node as its one validator. */
  home: string;
  /** Default: the app that `proxy_app` names. */
  app?: Application;
  /** Settings for this run, spelled as in config.toml: `{ 'consensus.timeout_commit': '200ms' }`. */
  config?: Record<string, string | number | boolean | readonly string[] | undefined>;
  /** Used only if the home has no genesis yet. */
  genesis?: NewChain;
  /** Stops the node, also while it is starting. */
  signal?: AbortSignal;
}

/** An unknown key is an error here, though only a warning in config.toml, which another release may have written. */
function configOf(home: string, overrides: NonNullable<NodeOptions['config']>): Config {
  const given = Object.entries(overrides).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) {
    const setting = findSetting(name);
    if (!setting) throw new Error(`config has the unknown key ${name}${suggestSetting(name)}`);
    try {
      setting.key.read(value, home);
    } catch (cause) {
      throw new Error(`config, key ${name}: ${(cause as Error).message}`, { cause });
    }
  }
  return loadConfig(home, { flags: Object.fromEntries(given) });
}

/** Runs a node in this process. Resolves once the app has caught up with the stored chain and the RPC listens. */
export async function startNode(options: NodeOptions): Promise<NodeHandle> {
  const { home, app, signal } = options;
  if (typeof home !== 'string' || home === '') throw new TypeError('home must be the path of a folder');
  if (app !== undefined) checkApp(app, 'app');
  // Loaded here, because the `encke` command imports this library too and needs neither.
  const [{ checkNewChain, ensureHome }, { handleOf }] = await Promise.all([
    import('./new-home.ts'),
    import('./embedded-node.ts'),
  ]);
  signal?.throwIfAborted();
  const config = configOf(findHome(home), options.config ?? {});
  checkNewChain(config, options.genesis);
  const lock = await lockHome(config);
  let launched: System<NodeActors>;
  try {
    signal?.throwIfAborted();
    explainCometHome(config);
    ensureHome(config, options.genesis);
    launched = launchNode(config, app, { ownsProcess: false });
  } catch (error) {
    await lock.release();
    throw error;
  }
  // The lock is released before `ended` settles, so that the caller can start another node on the home at once.
  const ended = launched.ended.finally(() => {
    signal?.removeEventListener('abort', abort);
    return lock.release();
  });
  // A start that fails rejects by itself, so this must not be an unhandled rejection too.
  ended.catch(() => {});
  const abort = () => void launched.stop();
  signal?.addEventListener('abort', abort);
  const system = {
    ...launched,
    ended,
    stop() {
      abort();
      return ended;
    },
  };

  try {
    await system.started;
    return await handleOf(system, config);
  } catch (error) {
    await system.stop();
    signal?.throwIfAborted();
    throw error;
  }
}
