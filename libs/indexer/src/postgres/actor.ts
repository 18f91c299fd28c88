import { setTimeout as sleep } from 'node:timers/promises';
import { Refusal } from '@encke/actors';
import type { NodeActor } from '@encke/messages';
import { openChain } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import { BackgroundTask } from '../background/background-task.ts';
import { firstWithResults } from '../tx-store/tx-store.ts';
import { SinkConnection, SinkError } from './connection.ts';
import { copySome } from './copy.ts';
import { readSettings } from './settings.ts';

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 10_000;

function refuse(): never {
  throw new Refusal('this node indexes into PostgreSQL (tx_index.indexer = "psql"): query the database instead');
}

/** Resumes after the highest block in the database, which stays correct after a crash or a restore of either side. */
export const postgresActor: NodeActor<'indexer'> = (context) => {
  const { settings: config, actors, signal } = context;
  const log = createLogger(config, 'txindex');
  const settings = readSettings(config.txIndex.psqlConn, log);
  const chain = openChain(config);
  let [tip, next, retryMs] = [0, 0, 0];
  let sink: SinkConnection | undefined;
  signal.addEventListener('abort', () => sink?.close());

  async function catchUp(): Promise<void> {
    if (!sink) {
      sink = new SinkConnection(settings, chain.state().chainId);
      next = (await sink.open()) + 1;
      log.info('Connected to PostgreSQL', { address: sink.session?.address, tls: sink.session?.hasTls });
    }
    if (next <= tip && !chain.blockResults(next)) {
      const first = firstWithResults(chain, tip);
      if (next > 1) log.error('PostgreSQL lacks blocks that this node no longer has', { from: next, to: first - 1 });
      next = first;
    }
    for (;;) {
      actors.execution.tell({ kind: 'release', cursor: 'indexer', height: next });
      if (next > tip) return;
      next = await copySome(chain, sink, next, tip);
    }
  }

  const copying = new BackgroundTask(context, async () => {
    try {
      await catchUp();
      if (retryMs > 0) log.info('PostgreSQL has caught up', { height: next - 1 });
      retryMs = 0;
    } catch (error) {
      signal.throwIfAborted();
      if (!(error instanceof SinkError)) throw error;
      sink?.close();
      sink = undefined;
      retryMs = Math.min(2 * retryMs || FIRST_RETRY_MS, LAST_RETRY_MS);
      log.error('Indexing is delayed, and pruning with it', { err: error, retryMs });
      await sleep(retryMs, undefined, { signal }).catch(() => signal.throwIfAborted());
      copying.wake();
    }
  });

  return {
    handlers: {
      committed({ height }) {
        tip = height;
        chain.refresh();
        copying.wake();
      },
      findTx: refuse,
      searchTxs: refuse,
      searchBlocks: refuse,
      readTx: refuse,
      cancelSearch() {},
    },
    async stop() {
      await copying.idle();
      await chain.close();
    },
  };
};
