import { connectApp } from '@encke/abci';
import { dashboardPage, Monitor } from '@encke/dashboard';
import { MemoryBudget, CommittedChain, EventBus, serveLocalSubscriptions } from '@encke/events';
import type { NodeActor } from '@encke/messages';
import { openChain } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import { CommitWaiter } from './commit-waiter.ts';
import { serveMonitoring } from './monitoring.ts';
import { nodeRoutes } from './node-routes.ts';
import { ConnectionLimit, connectionsLeft } from './server/connection-limit.ts';
import { serveRpc } from './server/server.ts';
import { TxBatcher } from './tx-batcher.ts';

export const rpcActor: NodeActor<'rpc'> = async (context) => {
  const { actors, settings } = context;
  const { rpc, p2p } = settings;
  const log = createLogger(settings, 'rpc');
  // The node depends on nothing that this actor does, so a fault in it is no reason to stop.
  const report = (error: unknown) =>
    log.error('Serving a client failed', { error: error instanceof Error ? error.stack : error });
  const budget = new MemoryBudget();
  const opened: { close(): unknown }[] = [];
  function own<Part extends (typeof opened)[number]>(part: Part): Part {
    opened.push(part);
    return part;
  }
  async function stop(): Promise<void> {
    for (const part of opened.splice(0).reverse()) await part.close();
  }

  try {
    const chain = new CommittedChain(own(openChain(settings)));
    const app = own(await connectApp(context, 'query'));
    const bus = own(
      new EventBus(chain, {
        budget,
        roundBuffer: { size: rpc.experimentalSubscriptionBufferSize, abortWhenFull: rpc.experimentalCloseOnSlowClient },
        watch: (names) => actors.consensus.ask({ kind: 'watch', names }),
        report,
      }),
    );
    const localSubscriptions = own(serveLocalSubscriptions(bus));
    const txBatcher = new TxBatcher(actors.mempool);
    const commitWaiter = own(new CommitWaiter(chain, txBatcher, rpc.timeoutBroadcastTxCommitMs));
    const monitor = new Monitor(context, chain);
    const routes = nodeRoutes(context, { chain, app, bus, txBatcher, commitWaiter, monitor, log });
    const connections = new ConnectionLimit(connectionsLeft(p2p.maxNumInboundPeers + p2p.maxNumOutboundPeers));
    await serveMonitoring(context, { monitor, chainId: chain.store.state().chainId, connections, log }, own);
    const pages = { '/dashboard': dashboardPage(monitor) };
    const shared = { budget, connections, log };
    const { addresses } = own(await serveRpc({ settings: rpc, routes, pages, ...shared }));
    if (rpc.grpcLaddr) own(await (await import('./grpc.ts')).serveGrpc(rpc, actors.mempool, commitWaiter, shared));
    return {
      handlers: {
        committed({ height }) {
          if (height <= chain.tip) return;
          try {
            // This also moves `chain` to the new height, which the next two calls read.
            bus.advance(height);
            monitor.noteProgress();
            commitWaiter.blockCommitted(height);
          } catch (error) {
            report(error);
          }
        },
        roundEvent: ({ event }) => bus.publish(event),
        addresses: () => addresses,
        ...localSubscriptions.handlers,
      },
      stop,
    };
  } catch (error) {
    // An open handle would keep the thread from ending, and the error from being reported.
    await stop();
    throw error;
  }
};
