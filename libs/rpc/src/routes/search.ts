import { type Ref, Refusal } from '@encke/actors';
import { hex } from '@encke/chain';
import * as json from '@encke/chain-json';
import { type MerkleTree, merkleTree, sha256 } from '@encke/crypto';
import type { CommittedChain } from '@encke/events';
import type { IndexedTx, IndexerProtocol, Search } from '@encke/messages';
import { abci, EMPTY } from '@encke/proto';
import { type ArgsOf, param } from '../server/params.ts';
import { route, type Routes } from '../server/route.ts';
import { blockAnswer } from './chain.ts';
import { Page, PAGE_PARAMS } from './paging.ts';

const SEARCH_PARAMS = { query: param.text, ...PAGE_PARAMS, order_by: param.text };
/** One answer is one string, so a page of full blocks is refused before it is read. */
const MAX_PAGE_BLOCK_BYTES = 128 * 1024 * 1024;

function searchOf(args: ArgsOf<typeof SEARCH_PARAMS>, { offset, limit }: Page, usualOrder: Search['order']): Search {
  const order = args.order_by || usualOrder;
  if (order !== 'asc' && order !== 'desc') throw new Refusal('expected order_by to be either `asc` or `desc` or empty');
  return { query: args.query ?? '', order, offset, limit };
}

/** A transaction whose block is pruned comes without a proof. */
function txAnswers(chain: CommittedChain, found: IndexedTx[], prove = false): unknown[] {
  let last: { height: number; tree?: MerkleTree } | undefined;
  return found.map(({ height, index, tx, result }) => {
    if (prove && last?.height !== height) {
      const hashes = chain.store.txs(height)?.txs.map((each) => sha256(each));
      last = { height, tree: hashes && merkleTree(hashes) };
    }
    const proof = last?.tree && { rootHash: last.tree.root, data: tx, proof: last.tree.proof(index) };
    const txResult = abci.ExecTxResult.decode(result);
    return json.foundTx.toJson({ hash: sha256(tx), height, index, txResult, tx, proof });
  });
}

function blockAnswers(chain: CommittedChain, heights: number[]): unknown[] {
  const kept = heights.filter((height) => height >= chain.lowestHeight);
  const bytes = kept.reduce((sum, height) => sum + chain.meta(height).blockSize, 0);
  if (bytes > MAX_PAGE_BLOCK_BYTES) {
    throw new Refusal(
      `the page's blocks have ${bytes} bytes, over the limit of ${MAX_PAGE_BLOCK_BYTES}; lower per_page`,
    );
  }
  return kept.map((height) => blockAnswer(chain, height));
}

/** Each question waits for the index to reach the tip, so whatever a client has heard of is found. */
export function searchRoutes(chain: CommittedChain, indexer: Ref<IndexerProtocol>): Routes {
  function ensureIndex(of: string): void {
    if (!indexer.present) throw new Refusal(`${of} indexing is disabled`);
  }
  return {
    tx: route({
      params: { hash: param.hash, prove: param.flag },
      cacheable: () => true,
      gate: indexer,
      async answer({ hash = EMPTY, prove }) {
        ensureIndex('transaction');
        const found = await indexer.ask({ kind: 'findTx', hash, through: chain.tip });
        if (!found) throw new Refusal(`tx (${hex(hash)}) not found`);
        return txAnswers(chain, [found], prove)[0];
      },
    }),
    tx_search: route({
      params: { query: param.text, prove: param.flag, ...PAGE_PARAMS, order_by: param.text },
      gate: indexer,
      async answer(args) {
        ensureIndex('transaction');
        const page = new Page(args);
        const search = searchOf(args, page, 'asc');
        const { total, txs } = await indexer.ask({ kind: 'searchTxs', through: chain.tip, ...search });
        page.ensureWithin(total);
        return { txs: txAnswers(chain, txs, args.prove), total_count: String(total) };
      },
    }),
    block_search: route({
      params: SEARCH_PARAMS,
      gate: indexer,
      async answer(args) {
        ensureIndex('block');
        const page = new Page(args);
        const search = searchOf(args, page, 'desc');
        const { total, heights } = await indexer.ask({ kind: 'searchBlocks', through: chain.tip, ...search });
        page.ensureWithin(total);
        return { blocks: blockAnswers(chain, heights), total_count: String(total) };
      },
    }),
  };
}
