import { ensure, ensureSame, hashHeader, hashParams, hashResults, hex, decodeBlock, sameBlockId } from '@encke/chain';
import * as json from '@encke/chain-json';
import { type abci, Block, type BlockId, type BlockMeta, EMPTY, type Header } from '@encke/proto';
import { param, type Routes, RpcError } from '@encke/rpc';
import { MAX_PAGE_SIZE, rpcParams, SEARCH_PAGE } from './params.ts';
import { proxyRoute, type Upstream, verifiedAfter, verifiedAt } from './upstream.ts';

const DEFAULT_PAGE_SIZE = 30;

type BlockWithId = { blockId: BlockId; block?: Block };

const headerAnswer = json.under('header', json.nullable(json.header));
const paramsAnswer = json.under('consensus_params', json.params);
/** 0.34 and 0.37 have these in place of `finalize_block_events`. No header covers either. */
const oldEvents = json.object<Partial<Record<'beginBlockEvents' | 'endBlockEvents', abci.Event[]>>>({
  beginBlockEvents: json.optional(json.blockEvents),
  endBlockEvents: json.optional(json.blockEvents),
});
const resultsAnswer = {
  fromJson: (answer: unknown) => ({ ...json.blockResults.fromJson(answer), ...oldEvents.fromJson(answer) }),
};
const metasAnswer = json.object<{ lastHeight: number; blockMetas: BlockMeta[] }>({
  lastHeight: json.int53,
  blockMetas: json.list(json.blockMeta),
});
const searchAnswer = json.object<{ blocks: BlockWithId[]; totalCount: number }>({
  blocks: json.list(json.blockWithId),
  totalCount: json.orZero.int53,
});

/** Each answer is encoded again from the parsed fields, so that the primary can add no fields of its own. */
export function blockRoutes(upstream: Upstream): Routes {
  const { client, node, signal } = upstream;
  const height = param.integer;

  async function checkHeader(header: Header, blockId?: BlockId): Promise<void> {
    ensure(header.height > 0, `a header has the height ${header.height}`);
    const { commit } = (await client.verify(header.height)).signedHeader;
    ensureSame(`the hash of block ${header.height}`, hashHeader(header), commit.blockId.hash);
    ensure(!blockId || sameBlockId(blockId, commit.blockId), `block ${header.height} comes with a wrong id`);
  }

  async function checkBlock({ blockId, block }: BlockWithId): Promise<Header> {
    ensure(block?.lastCommit, 'a block is missing');
    const { header } = decodeBlock(Block.encode(block));
    ensure(sameBlockId(block.lastCommit.blockId, header.lastBlockId), `block ${header.height} has a wrong last commit`);
    await checkHeader(header, blockId);
    return header;
  }

  const heightOrLatest = async (given?: number) => (await verifiedAt(upstream, given)).signedHeader.header.height;

  return {
    header: proxyRoute({ height }, async (args) =>
      headerAnswer.toJson((await verifiedAt(upstream, args.height)).signedHeader.header),
    ),

    commit: proxyRoute({ height }, async (args) => {
      const { signedHeader } = await verifiedAt(upstream, args.height);
      return { signed_header: json.signedHeader.toJson(signedHeader), canonical: true };
    }),

    validators: proxyRoute({ height, page: param.integer, per_page: param.integer }, async (args) => {
      const { signedHeader, validatorSet } = await verifiedAt(upstream, args.height);
      const { page = 1, per_page: wanted = 0 } = args;
      const size = wanted < 1 ? DEFAULT_PAGE_SIZE : Math.min(wanted, MAX_PAGE_SIZE);
      const total = validatorSet.validators.length;
      const pages = Math.ceil(total / size);
      if (page < 1 || page > pages)
        throw new RpcError('internal', `page should be within [1, ${pages}] range, given ${page}`);
      const validators = validatorSet.validators.slice((page - 1) * size, page * size).map(json.validator.toJson);
      return rpcParams({ block_height: signedHeader.header.height, validators, count: validators.length, total });
    }),

    block: proxyRoute({ height }, async (args) => {
      const wanted = await heightOrLatest(args.height);
      const answer = await node.call('block', rpcParams({ height: wanted }), json.blockWithId, signal);
      const { height: given } = await checkBlock(answer);
      ensure(given === wanted, `block ${given} came for height ${wanted}`);
      return json.blockWithId.toJson(answer);
    }),

    block_by_hash: proxyRoute({ hash: param.hash }, async ({ hash = EMPTY }) => {
      const answer = await node.call('block_by_hash', { hash: hash.toString('base64') }, json.blockWithId, signal);
      if (answer.block) ensureSame("the block's hash", hashHeader(await checkBlock(answer)), hash);
      return json.blockWithId.toJson(answer);
    }),

    header_by_hash: proxyRoute({ hash: param.hash }, async ({ hash = EMPTY }) => {
      const header = await node.call('header_by_hash', { hash: hex(hash) }, headerAnswer, signal);
      if (header) {
        ensureSame("the header's hash", hashHeader(header), hash);
        await checkHeader(header);
      }
      return headerAnswer.toJson(header);
    }),

    blockchain: proxyRoute({ minHeight: height, maxHeight: height }, async (args) => {
      const answer = await node.call('blockchain', rpcParams(args), metasAnswer, signal);
      ensure(answer.blockMetas.length <= MAX_PAGE_SIZE, 'it has too many blocks');
      for (const { header, blockId } of answer.blockMetas) await checkHeader(header, blockId);
      return metasAnswer.toJson(answer);
    }),

    block_search: proxyRoute({ query: param.text, ...SEARCH_PAGE }, async (args) => {
      const answer = await node.call('block_search', rpcParams(args), searchAnswer, signal);
      ensure(answer.blocks.length <= MAX_PAGE_SIZE, 'it has too many blocks');
      for (const block of answer.blocks) await checkBlock(block);
      return searchAnswer.toJson(answer);
    }),

    block_results: proxyRoute({ height }, async (args) => {
      const given = await heightOrLatest(args.height);
      // Only the next header covers a block's results, so by default the block before the latest is taken.
      const wanted = args.height ?? Math.max(1, given - 1);
      const answer = await node.call('block_results', rpcParams({ height: wanted }), resultsAnswer, signal);
      const { header } = (await verifiedAfter(upstream, wanted)).signedHeader;
      ensureSame("the results' hash", hashResults(answer.txResults), header.lastResultsHash);
      if (answer.appHash.length > 0) ensureSame('the app hash', answer.appHash, header.appHash);
      return Object.assign({}, json.blockResults.toJson({ ...answer, height: wanted }), oldEvents.toJson(answer));
    }),

    consensus_params: proxyRoute({ height }, async (args) => {
      const { header } = (await verifiedAt(upstream, args.height)).signedHeader;
      const params = await node.call('consensus_params', rpcParams({ height: header.height }), paramsAnswer, signal);
      ensureSame("the parameters' hash", hashParams(params), header.consensusHash);
      return { block_height: String(header.height), consensus_params: json.params.toJson(params) };
    }),
  };
}
