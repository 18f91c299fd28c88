import { connectApp } from '@encke/abci';
import { isBadData } from '@encke/chain';
import type { NodeActor } from '@encke/messages';
import { createLogger } from '@encke/telemetry';
import { SnapshotServer } from './server.ts';
import { readMessage } from './wire.ts';

export const statesyncActor: NodeActor<'statesync'> = async (context) => {
  const { settings: config, actors, signal } = context;
  const log = createLogger(config, 'statesync');
  const app = await connectApp(context, 'snapshot');
  const server = new SnapshotServer(app, actors.network, log, (error) => {
    if (!signal.aborted) context.fail(error);
  });

  return {
    handlers: {
      async start() {
        if (await actors.execution.ask({ kind: 'awaitsSnapshot' }))
          await actors.execution.ask({ kind: 'startFromGenesis' });
        actors.blocksync.tell({ kind: 'start' });
      },
      progress: () => undefined,
      peerUp() {},
      peerDown: ({ peer }) => server.forget(peer),
      received({ peer, channel, messages }) {
        try {
          for (const bytes of messages) {
            const message = readMessage(channel, bytes, config.statesync.maxSnapshotChunks);
            if (message.kind === 'snapshotsRequest') server.requestList(peer);
            if (message.kind === 'chunkRequest') server.requestChunk(peer, message.value);
          }
        } catch (error) {
          if (!isBadData(error)) throw error;
          actors.network.tell({ kind: 'drop', peer, reason: error.message });
        }
      },
    },
    async stop() {
      server.stop();
      await app.close();
    },
  };
};
