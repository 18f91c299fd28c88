import { type Ref, Refusal } from '@encke/actors';
import { hex } from '@encke/chain';
import * as json from '@encke/chain-json';
import { type MerkleTree, merkleTree, sha256 } from '@encke/crypto';
import { type CommittedChain, weigh } from '@encke/events';
import type { IndexedTx, IndexerProtocol, Search, UnreadTx } from '@encke/messages';
import { abci, EMPTY } from '@encke/proto';
import { Deferred, DeferredPage, sizedPage } from '../server/large-answer.ts';
import { type ArgsOf, param } from '../server/params.ts';
import { type Client, route, type Routes } from '../server/route.ts';
import { deferredBlock } from './chain.ts';
import { Page, PAGE_PARAMS } from './paging.ts';

const SEARCH_PARAMS = { query: param.text, ...PAGE_PARAMS, order_by: param.text };
/** The indexer hands over this much with its answer. Of more, it tells only the places and sizes. */
const MAX_FOUND_BYTES = 1024 * 1024;
const MAX_TX_CALLS = 32;
/** So many searches may bring their page with them. Further ones run too, and their pages are read within the budget. */
const MAX_PROMPT_SEARCHES = 32;

function searchOf(args: ArgsOf<typeof SEARCH_PARAMS>, { offset, limit }: Page, usualOrder: Search['order']): Search {
  const order = args.order_by || usualOrder;
  if (order !== 'asc' && order !== 'desc') throw new Refusal('expected order_by to be either `asc` or `desc` or empty');
  return { query: args.query ?? '', order, offset, limit };
}

/** Returns a function that is quick for neighbours. A transaction whose block is pruned comes without a proof. */
function txAnswerer(chain: CommittedChain, prove = false): (found: IndexedTx) => unknown {
  let last: { height: number; tree?: MerkleTree } | undefined;
  return ({ height, index, tx, result }) => {
    if (prove && last?.height !== height) {
      const hashes = chain.store.txs(height)?.txs.map((each) => sha256(each));
      last = { height, tree: hashes && merkleTree(hashes) };
    }
    const proof = last?.tree && { rootHash: last.tree.root, data: tx, proof: last.tree.proof(index) };
    const txResult = abci.ExecTxResult.decode(result);
    return json.foundTx.toJson({ hash: sha256(tx), height, index, txResult, tx, proof });
  };
}

/** Each question waits for the index to reach the tip, so whatever a client has heard of is found. */
export function searchRoutes(chain: CommittedChain, indexer: Ref<IndexerProtocol>): Routes {
  function ensureIndex(of: string): void {
    if (!indexer.present) throw new Refusal(`${of} indexing is disabled`);
  }
  let lastSearchId = 0;
  let promptSearches = 0;

  /** Cancels the search if its client leaves. */
  async function whileWanted<T>({ signal }: Client, search: (id: number, isPrompt: boolean) => Promise<T>): Promise<T> {
    signal.throwIfAborted();
    const id = ++lastSearchId;
    const cancel = () => indexer.tell({ kind: 'cancelSearch', id });
    signal.addEventListener('abort', cancel);
    const isPrompt = promptSearches < MAX_PROMPT_SEARCHES;
    if (isPrompt) promptSearches++;
    try {
      return await search(id, isPrompt);
    } finally {
      if (isPrompt) promptSearches--;
      signal.removeEventListener('abort', cancel);
    }
  }

  function deferredTxs(unread: UnreadTx[], prove = false): Deferred[] {
    // The answerer holds a block's Merkle tree, which a stalled client must not keep alive outside of its lease.
    let last: WeakRef<(found: IndexedTx) => unknown> | undefined;
    const answerer = () => last?.deref() ?? (last = new WeakRef(txAnswerer(chain, prove))).deref()!;
    return unread.map(({ height, index, bytes }) => {
      let hadProof: boolean | undefined;
      return new Deferred(weigh(bytes), async () => {
        const found = await indexer.ask({ kind: 'readTx', height, index });
        // An item that is read again must come out the same.
        const hasProof = prove && height >= chain.lowestHeight;
        if (hasProof !== (hadProof ??= hasProof)) chain.unavailable(height);
        return answerer()(found);
      });
    });
  }

  return {
    tx: route({
      params: { hash: param.hash, prove: param.flag },
      cacheable: () => true,
      gate: indexer,
      maxCalls: MAX_TX_CALLS,
      async answer({ hash = EMPTY, prove }) {
        ensureIndex('transaction');
        const found = await indexer.ask({ kind: 'findTx', hash, through: chain.tip, maxBytes: MAX_FOUND_BYTES });
        if (!found) throw new Refusal(`tx (${hex(hash)}) not found`);
        return 'tx' in found ? txAnswerer(chain, prove)(found) : deferredTxs([found], prove)[0];
      },
    }),
    tx_search: route({
      params: { query: param.text, prove: param.flag, ...PAGE_PARAMS, order_by: param.text },
      gate: indexer,
      async answer(args, { client }) {
        ensureIndex('transaction');
        const page = new Page(args);
        const search = searchOf(args, page, 'asc');
        const { total, txs, unread } = await whileWanted(client, (id, isPrompt) => {
          const maxBytes = isPrompt ? MAX_FOUND_BYTES : 0;
          return indexer.ask({ kind: 'searchTxs', id, through: chain.tip, maxBytes, ...search });
        });
        page.ensureWithin(total);
        if (unread) return new DeferredPage('txs', deferredTxs(unread, args.prove), total);
        return { txs: txs.map(txAnswerer(chain, args.prove)), total_count: String(total) };
      },
    }),
    block_search: route({
      params: SEARCH_PARAMS,
      gate: indexer,
      async answer(args, { client }) {
        ensureIndex('block');
        const page = new Page(args);
        const search = searchOf(args, page, 'desc');
        const { total, heights, isPrompt } = await whileWanted(client, async (id, isPrompt) => ({
          ...(await indexer.ask({ kind: 'searchBlocks', id, through: chain.tip, ...search })),
          isPrompt,
        }));
        page.ensureWithin(total);
        const blocks = heights
          .filter((height) => height >= chain.lowestHeight)
          .map((height) => deferredBlock(chain, height));
        if (isPrompt || blocks.length === 0) return sizedPage('blocks', blocks, total);
        return new DeferredPage('blocks', blocks, total);
      },
    }),
  };
}
