import { MAIN_THREAD } from '@encke/actors';
import type { Config } from '@encke/config';
import type { NodeActors } from '@encke/messages';

export interface Circumstances {
  /** A `foreign` app is code of the user's in this process, and a `remote` one is behind a socket. */
  app: 'foreign' | 'built-in' | 'remote';
  /** Whether the main thread runs nothing but the node. */
  ownsProcess: boolean;
  hasFewCores: boolean;
}

/**
 * Each actor's thread, in the order in which they start. Execution shares a thread with an app in the process, so a
 * block's transactions and results pass between them by reference.
 *
 * With few cores, a hop between threads costs more than their overlap gives. So the network joins consensus, and so
 * does execution, unless it runs a user's app, which could keep votes waiting for any time. The RPC then takes the
 * main thread, and the indexer, which works in short slices, joins the RPC.
 */
export function placement(
  config: Config,
  { app, ownsProcess, hasFewCores }: Circumstances,
): Record<keyof NodeActors, string | undefined> {
  const execution = hasFewCores && app !== 'foreign' ? 'consensus' : MAIN_THREAD;
  const rpc = ownsProcess && execution !== MAIN_THREAD ? MAIN_THREAD : 'rpc';
  return {
    app: app === 'remote' ? undefined : execution,
    // Prevotes wait for it, so it keeps clear of clients' requests.
    verifier: rpc === MAIN_THREAD ? 'statesync' : MAIN_THREAD,
    execution,
    mempool: 'mempool',
    evidence: 'evidence',
    consensus: 'consensus',
    blocksync: 'blocksync',
    statesync: 'statesync',
    indexer: config.txIndex.indexer === 'null' ? undefined : hasFewCores ? rpc : 'indexer',
    companion: config.dataCompanion.enabled ? 'companion' : undefined,
    network: hasFewCores ? 'consensus' : 'network',
    rpc,
  };
}
