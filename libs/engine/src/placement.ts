import { MAIN_THREAD } from '@encke/actors';
import type { Config } from '@encke/config';
import type { NodeActors } from '@encke/messages';

/**
 * Each actor's thread, in the order in which they start. Execution shares the main thread with an embedded app, so
 * a block's transactions and results pass between them by reference.
 */
export function placement(config: Config, hasEmbeddedApp: boolean): Record<keyof NodeActors, string | undefined> {
  return {
    app: hasEmbeddedApp ? MAIN_THREAD : undefined,
    verifier: MAIN_THREAD,
    execution: MAIN_THREAD,
    mempool: 'mempool',
    evidence: 'evidence',
    consensus: 'consensus',
    blocksync: 'blocksync',
    statesync: 'statesync',
    indexer: config.txIndex.indexer === 'null' ? undefined : 'indexer',
    companion: config.dataCompanion.enabled ? 'companion' : undefined,
    network: 'network',
    rpc: 'rpc',
  };
}
