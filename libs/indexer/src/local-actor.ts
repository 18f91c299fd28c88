import type { NodeActor } from '@encke/messages';
import { openChain } from '@encke/store';
import { createLogger } from '@encke/telemetry';
import { Chore } from './chore.ts';
import { LocalIndex } from './local-index.ts';
import { Searcher } from './search/searcher.ts';

export const localActor: NodeActor<'indexer'> = async (context) => {
  const { settings: config, actors, signal, fail } = context;
  const chain = openChain(config);
  const log = createLogger(config, 'txindex');
  const delayed = (error: unknown) => log.warn('Indexing waits for a free file descriptor', { error });
  const index = await LocalIndex.open(config, chain, { signal, fail, delayed }).catch(async (error: unknown) => {
    await chain.close();
    throw error;
  });
  const { history } = index;
  const searcher = new Searcher(index, config.txIndex.searchTimeoutMs, signal);

  let [tip, retainHeight, released] = [0, 0, 0];
  const archiving = new Chore(context, async () => {
    do {
      if (history.releasedBelow === released) continue;
      released = history.releasedBelow;
      actors.execution.tell({ kind: 'release', cursor: 'indexer', height: released });
    } while (!signal.aborted && (await history.archiveSome(tip, retainHeight)));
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
