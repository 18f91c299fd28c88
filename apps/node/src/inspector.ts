import { MAIN_THREAD, type SystemOptions, supervise, type System } from '@encke/actors';
import type { Config } from '@encke/config';
import { CommittedChain } from '@encke/events';
import { indexerActor } from '@encke/indexer';
import type { NodeActors } from '@encke/messages';
import { chainRoutes, genesisRoutes, type Routes, searchRoutes, serveRpc } from '@encke/rpc';
import { type ChainReader, ensureStoreExists, openChainWriter, withHomeLock } from '@encke/store';
import { createLogger } from '@encke/telemetry';

/** The indexer alone. What it tells execution is dropped. Rows in PostgreSQL are not this command's to write. */
function startIndexer(config: Config): System<NodeActors> {
  const placement = { indexer: config.txIndex.indexer === 'kv' ? MAIN_THREAD : undefined, execution: undefined };
  return supervise<NodeActors, Config>({
    placement: placement as SystemOptions<NodeActors, Config>['placement'],
    settings: config,
    catalog: { indexer: () => indexerActor },
  });
}

function routesOf(config: Config, store: ChainReader, { indexer }: System<NodeActors>['actors']): Routes {
  const [executed, stored] = [new CommittedChain(store), new CommittedChain(store)];
  indexer.tell({ kind: 'committed', height: executed.tip });
  // Also serves a last block that is stored but not executed, since that is often the one to investigate.
  stored.advance(Math.max(executed.tip, store.range().height));
  const routes = { ...chainRoutes(stored, config), ...genesisRoutes(config), ...searchRoutes(executed, indexer) };
  // A load balancer must not take this for a node.
  return Object.fromEntries(Object.entries(routes).filter(([name]) => name !== 'health'));
}

/** Serves a stopped node's data until `stopRequested`. */
export async function inspect(config: Config, stopRequested: Promise<void>): Promise<void> {
  if (config.rpc.laddr.trim() === '') throw new Error('rpc.laddr is empty, so give --rpc.laddr an address to serve at');
  ensureStoreExists(config);
  // The index catches up with the store, so no node may start meanwhile.
  await withHomeLock(config, () => serveStore(config, stopRequested));
}

async function serveStore(config: Config, stopRequested: Promise<void>): Promise<void> {
  const store = await openChainWriter(config);
  const system = startIndexer(config);
  try {
    await system.started;
    const routes = routesOf(config, store, system.actors);
    const server = await serveRpc({ settings: config.rpc, routes, log: createLogger(config, 'rpc') });
    await Promise.race([stopRequested, system.ended]).finally(() => server.close());
  } finally {
    await system.stop().finally(() => store.close());
  }
}
