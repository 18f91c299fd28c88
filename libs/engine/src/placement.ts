import { MAIN_THREAD } from '@encke/actors';
import type { Config } from '@encke/config';
import type { NodeActors } from '@encke/messages';
import { hasFewCores } from './tuning.ts';

/**
 * Each actor's thread, in the order in which they start. Execution shares the main thread with an embedded app, so
 * a block's transactions and results pass between them by reference. On a small machine, consensus and the network
 * share a thread too, which spares each vote two hops, and the indexer uses that of state sync, which is mostly idle.
 */
export function placement(config: Config, hasEmbeddedApp: boolean): Record<keyof NodeActors, string | undefined> {
  const isSmall = hasFewCores();
  return {
    app: hasEmbeddedApp ? MAIN_THREAD : undefined,
    verifier: MAIN_THREAD,
    execution: MAIN_THREAD,
    mempool: 'mempool',
    evidence: 'evidence',
    consensus: 'consensus',
    blocksync: 'blocksync',
    statesync: 'statesync',
    indexer: config.txIndex.indexer === 'null' ? undefined : isSmall ? 'statesync' : 'indexer',
    companion: config.dataCompanion.enabled ? 'companion' : undefined,
    network: isSmall ? 'consensus' : 'network',
    rpc: 'rpc',
  };
}
