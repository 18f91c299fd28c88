import type { NodeActor } from '@encke/messages';
import { openChain } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import { BackgroundTask } from '../background/background-task.ts';
import { LocalIndex } from './local-index.ts';
import { Searcher } from './searcher.ts';

/** The indexer for `tx_index.indexer = "kv"`. */
export const localActor: NodeActor<'indexer'> = async (context) => {
  const { settings: config, actors, signal, fail } = context;
  const chain = openChain(config);
  const log = createLogger(config, 'txindex');
  const onOutOfDescriptors = (error: unknown) => log.warn('Indexing waits for a free file descriptor', { error });
  const taskContext = { signal, fail, onOutOfDescriptors };
  const index = await LocalIndex.open(config, chain, taskContext).catch(async (error: unknown) => {
    await chain.close();
    throw error;
  });
  const { txStore } = index;
  const searcher = new Searcher(index, config.txIndex.searchTimeoutMs, signal);

  let [tip, retainHeight, released] = [0, 0, 0];
  const archiving = new BackgroundTask(context, async () => {
    do {
      // Execution prunes only below the height that the indexer has released.
      if (txStore.releasedBelow !== released) {
        released = txStore.releasedBelow;
        actors.execution.tell({ kind: 'release', cursor: 'indexer', height: released });
      }
    } while (!signal.aborted && (await txStore.archiveSome(tip, retainHeight)));
  });

  return {
    handlers: {
      committed(message) {
        const isFirst = tip === 0;
        tip = message.height;
        retainHeight = Math.max(retainHeight, message.retainHeight ?? 0);
        index.advance(tip);
        if (isFirst || retainHeight > 0 || config.storage.discardAbciResponses) archiving.wake();
      },
      findTx: ({ hash, through, maxBytes }) => searcher.findTx(hash, through, maxBytes),
      readTx: (position) => searcher.readTx(position),
      cancelSearch: ({ id }) => searcher.cancel(id),
      searchTxs: (search) => searcher.searchTxs(search, search.through),
      searchBlocks: (search) => searcher.searchBlocks(search, search.through),
    },
    async stop() {
      await archiving.idle();
      await index.close();
      await chain.close();
    },
  };
};
