// The routes that need nothing but the store.
import { Refusal } from '@encke/actors';
import { NIL_BLOCK_ID } from '@encke/chain';
import * as json from '@encke/chain-json';
import type { Config } from '@encke/config';
import { type CommittedChain, estimateMemory } from '@encke/events';
import { EMPTY } from '@encke/proto';
import { DeferredResult, readOrDefer } from '../server/large-answer.ts';
import { param } from '../server/params.ts';
import { route, type Routes } from '../server/route.ts';
import { Pagination, PAGE_PARAMS } from './paging.ts';

const MAX_BLOCK_METAS = 20;

/** Without a height, the answer is about the latest one and soon out of date. */
const AT_HEIGHT = {
  params: { height: param.integer },
  cacheable: ({ height }: { height?: number }) => height !== undefined,
};
const BY_HASH = { params: { hash: param.hash }, cacheable: () => true };

export function deferredBlock(chain: CommittedChain, height: number): DeferredResult {
  const { blockId, blockSize, numTxs } = chain.meta(height);
  // The store keeps transactions and their results in the same pages.
  const bytes = estimateMemory(blockSize, numTxs) + (chain.store.sizes(height)?.resultsBytes ?? 0);
  return new DeferredResult(bytes, () => json.blockWithId.toJson({ blockId, block: chain.block(height) }));
}

/** Height 0 stands for a block that isn't there, which is no error. */
function blockAnswer(chain: CommittedChain, height: number): unknown {
  if (height === 0) return json.blockWithId.toJson({ blockId: NIL_BLOCK_ID });
  const { bytes, read } = deferredBlock(chain, height);
  return readOrDefer(bytes, read);
}

function resultsAnswer(chain: CommittedChain, height: number): unknown {
  const { blockBytes = 0, resultsBytes = 0, txCount = 0 } = chain.store.sizes(height) ?? {};
  const read = () => json.blockResults.toJson({ ...chain.results(height), height });
  return readOrDefer(estimateMemory(resultsBytes, txCount) + blockBytes, read);
}

function headerAnswer(chain: CommittedChain, height: number): unknown {
  return { header: height === 0 ? null : json.header.toJson(chain.meta(height).header) };
}

function heightOfHash(chain: CommittedChain, hash = EMPTY): number {
  const height = chain.store.heightOf(hash) ?? 0;
  return height >= chain.lowestHeight && height <= chain.tip ? height : 0;
}

function commitAnswer(chain: CommittedChain, height: number): unknown {
  const { header } = chain.meta(height);
  const canonical = height < chain.tip;
  const commit = (canonical ? chain.store.commit(height) : chain.store.seenCommit(height)) ?? chain.unavailable(height);
  return { signed_header: json.signedHeader.toJson({ header, commit }), canonical };
}

function blockchainAnswer(chain: CommittedChain, minHeight = 0, maxHeight = 0): unknown {
  if (minHeight < 0 || maxHeight < 0) throw new Refusal('heights must be non-negative');
  const last = chain.highestHeight;
  const max = Math.min(maxHeight || last, last);
  const min = Math.max(minHeight, chain.lowestHeight, max - MAX_BLOCK_METAS + 1);
  if (min > max) throw new Refusal(`min height ${min} can't be greater than max height ${max}`);
  return {
    last_height: String(last),
    block_metas: Array.from({ length: max - min + 1 }, (_, back) => json.blockMeta.toJson(chain.meta(max - back))),
  };
}

function validatorsAnswer(chain: CommittedChain, height: number, page: Pagination): unknown {
  const { validators } = chain.store.validators(height) ?? chain.unavailable(height);
  page.ensureWithin(validators.length);
  const shown = validators.slice(page.offset, page.offset + page.limit);
  return {
    block_height: String(height),
    validators: shown.map((validator) => json.validator.toJson(validator)),
    count: String(shown.length),
    total: String(validators.length),
  };
}

export function chainRoutes(chain: CommittedChain, { storage }: Pick<Config, 'storage'>): Routes {
  return {
    health: route({ params: {}, answer: () => ({}) }),
    block: route({ ...AT_HEIGHT, answer: ({ height }) => blockAnswer(chain, chain.resolve(height)) }),
    block_by_hash: route({ ...BY_HASH, answer: ({ hash }) => blockAnswer(chain, heightOfHash(chain, hash)) }),
    header: route({ ...AT_HEIGHT, answer: ({ height }) => headerAnswer(chain, chain.resolve(height)) }),
    header_by_hash: route({ ...BY_HASH, answer: ({ hash }) => headerAnswer(chain, heightOfHash(chain, hash)) }),
    commit: route({ ...AT_HEIGHT, answer: ({ height }) => commitAnswer(chain, chain.resolve(height)) }),
    blockchain: route({
      params: { minHeight: param.integer, maxHeight: param.integer },
      cacheable: () => true,
      answer: ({ minHeight, maxHeight }) => blockchainAnswer(chain, minHeight, maxHeight),
    }),
    block_results: route({
      ...AT_HEIGHT,
      answer(args) {
        const height = chain.resolve(args.height);
        // The last few are still stored, but a route that works only at times would mislead.
        if (storage.discardAbciResponses) throw new Refusal('node is not persisting finalize block responses');
        return resultsAnswer(chain, height);
      },
    }),
    validators: route({
      ...AT_HEIGHT,
      params: { height: param.integer, ...PAGE_PARAMS },
      answer: (args) => validatorsAnswer(chain, chain.resolve(args.height, chain.nextHeight), new Pagination(args)),
    }),
    consensus_params: route({
      ...AT_HEIGHT,
      answer(args) {
        const height = chain.resolve(args.height, chain.nextHeight);
        const params = chain.store.params(height) ?? chain.unavailable(height);
        return { block_height: String(height), consensus_params: json.params.toJson(params) };
      },
    }),
  };
}
