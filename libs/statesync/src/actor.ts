import { connectApp } from '@encke/abci';
import { isBadData } from '@encke/chain';
import { Channel, type NodeActor, type PeerId } from '@encke/messages';
import type { statesync } from '@encke/proto';
import { createLogger, openMetrics } from '@encke/telemetry';
import { removeStaleChunks } from './chunk-files.ts';
import type { Restorer } from './restorer.ts';
import { SnapshotServer } from './snapshot-server.ts';
import { readMessage } from './wire.ts';

export const statesyncActor: NodeActor<'statesync'> = async (context) => {
  const { settings: config, actors, signal } = context;
  const log = createLogger(config, 'statesync');
  const metrics = await openMetrics(config);
  const app = await connectApp(context, 'snapshot');
  // A stop cuts work short, and that is no failure.
  const fail = (error: unknown) => (signal.aborted ? log.debug('Stopped early', { error }) : context.fail(error));
  const server = new SnapshotServer(app, actors.network, log, fail);
  const peers = new Set<PeerId>();
  let restorer: Restorer | undefined;
  let starting: Promise<void> | undefined;
  const syncing = metrics?.gauge('statesync_syncing', '1 while the node looks for a snapshot or restores one.');
  metrics?.onScrape(() => syncing?.set(restorer ? 1 : 0));

  async function start(): Promise<void> {
    removeStaleChunks(config);
    if (await actors.execution.ask({ kind: 'awaitsSnapshot' })) {
      // Loaded on demand, since only a restore needs the light client.
      const { Restorer } = await import('./restorer.ts');
      restorer = new Restorer(context, app, log, peers);
      await restorer.restore().finally(() => (restorer = undefined));
    }
    actors.blocksync.tell({ kind: 'start' });
  }

  function route(peer: PeerId, { kind, value }: statesync.Message): void {
    if (kind === 'snapshotsRequest') server.requestList(peer);
    else if (kind === 'chunkRequest') server.requestChunk(peer, value);
    else if (kind === 'snapshotsResponse') restorer?.handle({ kind: 'snapshot', peer, snapshot: value });
    else restorer?.handle({ kind: 'chunk', peer, response: value });
  }

  return {
    handlers: {
      start: () => void (starting ??= start().catch(fail)),
      progress: () => restorer?.core.progress,
      peerUp({ peer, channels }) {
        if (!channels.includes(Channel.snapshot) || !channels.includes(Channel.chunk)) return;
        peers.add(peer);
        restorer?.handle({ kind: 'peerUp', peer });
      },
      peerDown({ peer }) {
        peers.delete(peer);
        server.forget(peer);
        restorer?.handle({ kind: 'peerDown', peer });
      },
      received({ peer, channel, messages }) {
        try {
          for (const bytes of messages) route(peer, readMessage(channel, bytes, config.statesync.maxSnapshotChunks));
        } catch (error) {
          if (!isBadData(error)) throw error;
          actors.network.tell({ kind: 'drop', peer, reason: error.message });
        }
      },
    },
    async stop() {
      server.stop();
      await starting;
      await app.close();
    },
  };
};
