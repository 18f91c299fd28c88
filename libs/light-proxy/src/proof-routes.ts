import { ensure, ensureSame, hex } from '@encke/chain';
import * as json from '@encke/chain-json';
import { sha256, verifyProof } from '@encke/crypto';
import { isQueryProven, verifyQuery } from '@encke/light';
import { type abci, EMPTY } from '@encke/proto';
import { param, type Routes, RpcError } from '@encke/rpc';
import { MAX_PAGE_SIZE, rpcParams, SEARCH_PAGE } from './params.ts';
import { proxyRoute, type Upstream, verifiedAfter } from './upstream.ts';

const queryAnswer = json.under('response', json.queryResponse);
const searchAnswer = json.object<{ txs: json.FoundTx[]; totalCount: number }>({
  txs: json.list(json.foundTx),
  totalCount: json.orZero.int53,
});

/** Routes whose answers come with Merkle proofs. The proxy always asks for those, whatever its caller did. */
export function proofRoutes(upstream: Upstream): Routes {
  const { client, node, signal } = upstream;

  async function checkedTx(found: json.FoundTx, keepsProof: boolean | undefined): Promise<json.FoundTx> {
    const { hash, height, index, tx } = found;
    ensureSame("the transaction's hash", hash, sha256(tx));
    ensure(height > 0 && found.proof?.proof.index === index, 'a transaction lacks its height or its proof');
    const { dataHash } = (await client.verify(height)).signedHeader.header;
    const { proof } = found.proof;
    ensure(verifyProof(dataHash, proof, hash), `the transaction ${hex(hash)} is not in block ${height}`);
    return { ...found, proof: keepsProof ? { rootHash: dataHash, data: tx, proof } : undefined };
  }

  async function checkedQuery(path: string, data: Buffer, height: number): Promise<abci.ResponseQuery> {
    // Taken first, so that a primary can't pass off an old state, with its true proof, as the latest.
    const latest = height === 0 ? (await client.verify()).signedHeader.header : undefined;
    const given = await node.call(
      'abci_query',
      rpcParams({ path, data: hex(data), height, prove: true }),
      queryAnswer,
      signal,
    );
    if (given.code !== 0) throw new RpcError('internal', `the query failed with code ${given.code}: ${given.log}`);
    const answer = { ...given, key: data };
    ensure(answer.proofOps?.ops.length, 'it has no proof');
    const isTimely = latest ? answer.height >= latest.height - 1 : answer.height === height;
    ensure(isTimely && answer.height >= 0, `it is about height ${answer.height}, not ${latest?.height ?? height}`);
    // An idle chain without empty blocks makes no next block, but its latest header already has this app hash.
    if (latest && isQueryProven({ path, data }, answer, latest.appHash))
      return { ...answer, height: latest.height - 1 };
    verifyQuery({ path, data }, answer, (await verifiedAfter(upstream, answer.height)).signedHeader.header.appHash);
    return answer;
  }

  return {
    abci_query: proxyRoute(
      { path: param.text, data: param.hexBytes, height: param.integer, prove: param.flag },
      async ({ path = '', data = EMPTY, height = 0 }) => queryAnswer.toJson(await checkedQuery(path, data, height)),
    ),

    tx: proxyRoute({ hash: param.hash, prove: param.flag }, async ({ hash = EMPTY, prove }) => {
      const found = await node.call('tx', { hash: hash.toString('base64'), prove: true }, json.foundTx, signal);
      ensureSame("the transaction's hash", found.hash, hash);
      return json.foundTx.toJson(await checkedTx(found, prove));
    }),

    tx_search: proxyRoute({ query: param.text, prove: param.flag, ...SEARCH_PAGE }, async (args) => {
      const answer = await node.call('tx_search', rpcParams({ ...args, prove: true }), searchAnswer, signal);
      ensure(answer.txs.length <= MAX_PAGE_SIZE, 'it has too many transactions');
      const txs: json.FoundTx[] = [];
      for (const found of answer.txs) txs.push(await checkedTx(found, args.prove));
      return searchAnswer.toJson({ ...answer, txs });
    }),
  };
}
