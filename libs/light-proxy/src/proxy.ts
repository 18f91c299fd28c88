import { setMaxListeners } from 'node:events';
import { type LightClient, RpcClient, Unavailable } from '@encke/light';
import { type Routes, type RpcServer, serveRpc } from '@encke/rpc';
import type { Logger } from '@encke/telemetry';
import { blockRoutes } from './block-routes.ts';
import { forwardedRoutes } from './forwarded-routes.ts';
import { proofRoutes } from './proof-routes.ts';
import { subscriptionRoutes } from './subscriptions.ts';

/** `broadcast_tx_commit` waits for a block, and the largest block takes this much in base64. */
const LIMITS = { timeoutMs: 30_000, maxResponseBytes: 160 * 1024 * 1024 };

/**
 * The primary's answers are read whole before they are checked, and their sizes are not known beforehand. So only a few
 * calls of each route run at once, and fewest of those whose answers can be as large as a block.
 */
const MAX_CALLS = { large: 4, other: 32 };
const LARGE_ROUTES = /^(block|block_by_hash|block_results|block_search|tx_search|unconfirmed_txs|genesis.*)$/;

function limited(routes: Routes): Routes {
  return Object.fromEntries(
    Object.entries(routes).map(([name, route]) => {
      // Not limited: its callers wait for the same block, and a queue would cost each of them a block's time.
      if (name === 'broadcast_tx_commit') return [name, route];
      return [name, { ...route, maxCalls: LARGE_ROUTES.test(name) ? MAX_CALLS.large : MAX_CALLS.other }];
    }),
  );
}

export interface ProxyOptions {
  client: LightClient;
  /** The RPC address of the node that is asked for all but headers. */
  primary: string;
  settings: Parameters<typeof serveRpc>[0]['settings'];
  log: Logger;
}

export async function serveProxy({ client, primary, settings, log }: ProxyOptions): Promise<RpcServer> {
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const upstream = { client, node: new RpcClient(primary, LIMITS), signal: stopping.signal };
  const routes = {
    ...limited({ ...blockRoutes(upstream), ...proofRoutes(upstream), ...forwardedRoutes(upstream) }),
    ...subscriptionRoutes(upstream.node.url, log),
  };
  const server = await serveRpc({ settings, routes, log });
  return {
    addresses: server.addresses,
    close() {
      stopping.abort(new Unavailable('the proxy is stopping'));
      return server.close();
    },
  };
}
