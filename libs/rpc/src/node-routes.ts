import type { AppConnection } from '@encke/abci';
import type { Monitor } from '@encke/dashboard';
import type { CommittedChain, EventBus } from '@encke/events';
import type { NodeContext } from '@encke/messages';
import type { Logger } from '@encke/telemetry';
import type { CommitWaiter } from './commit-waiter.ts';
import { appRoutes } from './routes/app.ts';
import { chainRoutes } from './routes/chain.ts';
import { consensusRoutes } from './routes/consensus.ts';
import { evidenceRoutes } from './routes/evidence.ts';
import { genesisRoutes } from './routes/genesis.ts';
import { healthRoutes } from './routes/health.ts';
import { mempoolRoutes } from './routes/mempool.ts';
import { searchRoutes } from './routes/search.ts';
import { statusRoutes } from './routes/status.ts';
import { subscriptionRoutes } from './routes/subscriptions.ts';
import { unsafeRoutes } from './routes/unsafe.ts';
import type { Routes } from './server/route.ts';
import type { TxBatcher } from './tx-batcher.ts';

interface NodeParts {
  chain: CommittedChain;
  app: AppConnection;
  bus: EventBus;
  txBatcher: TxBatcher;
  commitWaiter: CommitWaiter;
  monitor: Monitor;
  log: Logger;
}

/** Every route of a running node. */
export function nodeRoutes({ actors, settings }: NodeContext, parts: NodeParts): Routes {
  const { chain, app, bus, txBatcher, commitWaiter, monitor, log } = parts;
  return {
    ...chainRoutes(chain, settings),
    ...healthRoutes(monitor),
    ...genesisRoutes(settings),
    ...searchRoutes(chain, actors.indexer),
    ...statusRoutes(chain, actors, settings),
    ...consensusRoutes(actors.consensus, actors.network),
    ...mempoolRoutes(actors.mempool, txBatcher, commitWaiter, settings.mempool.maxTxBytes),
    ...evidenceRoutes(actors.evidence),
    ...appRoutes(app),
    ...subscriptionRoutes(bus, settings.rpc, log),
    ...(settings.rpc.unsafe ? unsafeRoutes(actors) : {}),
  };
}
