import { type Ref, Refusal } from '@encke/actors';
import { hex } from '@encke/chain';
import * as json from '@encke/chain-json';
import { type MerkleTree, merkleTree, sha256 } from '@encke/crypto';
import { type CommittedChain, estimateMemory } from '@encke/events';
import type { IndexedTx, IndexerProtocol, Search, UnreadTx } from '@encke/messages';
import { abci, EMPTY } from '@encke/proto';
import { DeferredResult, DeferredPage, readOrDeferPage } from '../server/large-answer.ts';
import { type RouteArgs, param } from '../server/params.ts';
import { type RpcCaller, route, type Routes } from '../server/route.ts';
import { deferredBlock } from './chain.ts';
import { Pagination, PAGE_PARAMS } from './paging.ts';

const SEARCH_PARAMS = { query: param.text, ...PAGE_PARAMS, order_by: param.text };
/** The indexer's reply holds transactions up to this size. Past it, the reply has only their positions and sizes. */
const MAX_FOUND_BYTES = 1024 * 1024;
const MAX_TX_CALLS = 32;
/** This many searches may get their page in the indexer's reply. The pages of further ones are read within the budget. */
const MAX_INLINE_SEARCHES = 32;

function searchOf(
  args: RouteArgs<typeof SEARCH_PARAMS>,
  { offset, limit }: Pagination,
  usualOrder: Search['order'],
): Search {
  const order = args.order_by || usualOrder;
  if (order !== 'asc' && order !== 'desc') throw new Refusal('expected order_by to be either `asc` or `desc` or empty');
  return { query: args.query ?? '', order, offset, limit };
}

/** The function keeps the last block's Merkle tree for the next transaction. One from a pruned block gets no proof. */
function txFormatter(chain: CommittedChain, prove = false): (found: IndexedTx) => unknown {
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

/** Each query waits for the index to reach the tip, so it finds every block that a client can know of. */
export function searchRoutes(chain: CommittedChain, indexer: Ref<IndexerProtocol>): Routes {
  function ensureIndex(of: string): void {
    if (!indexer.present) throw new Refusal(`${of} indexing is disabled`);
  }
  let lastSearchId = 0;
  let inlineSearches = 0;

  /** Cancels the search if its client leaves. */
  async function cancelOnDisconnect<T>(
    { signal }: RpcCaller,
    search: (id: number, isInline: boolean) => Promise<T>,
  ): Promise<T> {
    signal.throwIfAborted();
    const id = ++lastSearchId;
    const cancel = () => indexer.tell({ kind: 'cancelSearch', id });
    signal.addEventListener('abort', cancel);
    const isInline = inlineSearches < MAX_INLINE_SEARCHES;
    if (isInline) inlineSearches++;
    try {
      return await search(id, isInline);
    } finally {
      if (isInline) inlineSearches--;
      signal.removeEventListener('abort', cancel);
    }
  }

  function deferredTxs(unread: UnreadTx[], prove = false): DeferredResult[] {
    // The formatter holds a block's Merkle tree, which a stalled client must not keep alive outside of its lease.
    let last: WeakRef<(found: IndexedTx) => unknown> | undefined;
    const formatter = () => last?.deref() ?? (last = new WeakRef(txFormatter(chain, prove))).deref()!;
    return unread.map(({ height, index, bytes }) => {
      let hadProof: boolean | undefined;
      return new DeferredResult(estimateMemory(bytes), async () => {
        const found = await indexer.ask({ kind: 'readTx', height, index });
        // An item that is read again must come out the same.
        const hasProof = prove && height >= chain.lowestHeight;
        if (hasProof !== (hadProof ??= hasProof)) chain.unavailable(height);
        return formatter()(found);
      });
    });
  }

  return {
    tx: route({
      params: { hash: param.hash, prove: param.flag },
      cacheable: () => true,
      backpressure: indexer,
      maxCalls: MAX_TX_CALLS,
      async answer({ hash = EMPTY, prove }) {
        ensureIndex('transaction');
        const found = await indexer.ask({ kind: 'findTx', hash, through: chain.tip, maxBytes: MAX_FOUND_BYTES });
        if (!found) throw new Refusal(`tx (${hex(hash)}) not found`);
        return 'tx' in found ? txFormatter(chain, prove)(found) : deferredTxs([found], prove)[0];
      },
    }),
    tx_search: route({
      params: { query: param.text, prove: param.flag, ...PAGE_PARAMS, order_by: param.text },
      backpressure: indexer,
      async answer(args, { client }) {
        ensureIndex('transaction');
        const page = new Pagination(args);
        const search = searchOf(args, page, 'asc');
        const { total, txs, unread } = await cancelOnDisconnect(client, (id, isInline) => {
          const maxBytes = isInline ? MAX_FOUND_BYTES : 0;
          return indexer.ask({ kind: 'searchTxs', id, through: chain.tip, maxBytes, ...search });
        });
        page.ensureWithin(total);
        if (unread) return new DeferredPage('txs', deferredTxs(unread, args.prove), total);
        return { txs: txs.map(txFormatter(chain, args.prove)), total_count: String(total) };
      },
    }),
    block_search: route({
      params: SEARCH_PARAMS,
      backpressure: indexer,
      async answer(args, { client }) {
        ensureIndex('block');
        const page = new Pagination(args);
        const search = searchOf(args, page, 'desc');
        const { total, heights, isInline } = await cancelOnDisconnect(client, async (id, isInline) => ({
          ...(await indexer.ask({ kind: 'searchBlocks', id, through: chain.tip, ...search })),
          isInline,
        }));
        page.ensureWithin(total);
        const blocks = heights
          .filter((height) => height >= chain.lowestHeight)
          .map((height) => deferredBlock(chain, height));
        if (isInline || blocks.length === 0) return readOrDeferPage('blocks', blocks, total);
        return new DeferredPage('blocks', blocks, total);
      },
    }),
  };
}
