// Answers the indexer's protocol by reading the whole chain, so that the routes can be tested without an index.
import { Refusal } from '@encke/actors';
import { hex, Invalid } from '@encke/chain';
import { sha256 } from '@encke/crypto';
import { matches, parseQuery } from '@encke/events';
import type { NodeActor, Search } from '@encke/messages';
import { abci } from '@encke/proto';
import { openChain } from '@encke/store';

interface Candidate<T> {
  item: T;
  events: abci.Event[];
  tags: [string, string[]][];
}

function search<T>(candidates: Candidate<T>[], { query, order, offset, limit }: Search): [number, T[]] {
  try {
    const parsed = parseQuery(query);
    const found = candidates.filter(({ events, tags }) =>
      [...events, abci.Event.create()].some(({ type, attributes }) => {
        const indexed = attributes.filter(({ index }) => index);
        return matches(parsed, new Map(tags.concat(indexed.map(({ key, value }) => [`${type}.${key}`, [value]]))));
      }),
    );
    if (order === 'desc') found.reverse();
    return [found.length, found.slice(offset, offset + limit).map(({ item }) => item)];
  } catch (error) {
    throw error instanceof Invalid ? new Refusal(error.message) : error;
  }
}

export const scanningIndexer: NodeActor<'indexer'> = ({ settings }) => {
  const store = openChain(settings);
  const heights = (through: number) => Array.from({ length: through }, (_, index) => index + 1);
  const txs = (through: number) =>
    heights(through).flatMap((height) =>
      store.txs(height)!.txs.map((tx, index) => ({ height, index, tx, result: store.tx(height, index)!.result! })),
    );
  return {
    handlers: {
      committed: () => store.refresh(),
      findTx: ({ hash, through }) => txs(through).find(({ tx }) => sha256(tx).equals(hash)),
      searchTxs(ask) {
        const candidates = txs(ask.through).map((item): Candidate<typeof item> => ({
          item,
          events: abci.ExecTxResult.decode(item.result).events,
          tags: [
            ['tx.height', [String(item.height)]],
            ['tx.hash', [hex(sha256(item.tx))]],
          ],
        }));
        const [total, page] = search(candidates, ask);
        return { total, txs: page };
      },
      searchBlocks(ask) {
        const candidates = heights(ask.through).map((item): Candidate<number> => ({
          item,
          events: store.blockResults(item)!.events,
          tags: [['block.height', [String(item)]]],
        }));
        const [total, page] = search(candidates, ask);
        return { total, heights: page };
      },
    },
    stop: () => store.close(),
  };
};
