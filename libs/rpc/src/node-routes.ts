import type { AppConnection } from '@encke/abci';
import type { Monitor } from '@encke/dashboard';
import type { CommittedChain, EventHub } from '@encke/events';
import type { NodeContext } from '@encke/messages';
import type { Logger } from '@encke/telemetry';
import type { Committer } from './committer.ts';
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
import type { Submitter } from './submitter.ts';

interface NodeParts {
  chain: CommittedChain;
  app: AppConnection;
  hub: EventHub;
  submitter: Submitter;
  committer: Committer;
  monitor: Monitor;
  log: Logger;
}

/** Every route of a running node. */
export function nodeRoutes({ actors, settings }: NodeContext, parts: NodeParts): Routes {
  const { chain, app, hub, submitter, committer, monitor, log } = parts;
  return {
    ...chainRoutes(chain, settings),
    ...healthRoutes(monitor),
    ...genesisRoutes(settings),
    ...searchRoutes(chain, actors.indexer),
    ...statusRoutes(chain, actors, settings),
    ...consensusRoutes(actors.consensus, actors.network),
    ...mempoolRoutes(actors.mempool, submitter, committer, settings.mempool.maxTxBytes),
    ...evidenceRoutes(actors.evidence),
    ...appRoutes(app),
    ...subscriptionRoutes(hub, settings.rpc, log),
    ...(settings.rpc.unsafe ? unsafeRoutes(actors) : {}),
  };
}
