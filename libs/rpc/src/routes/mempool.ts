import { hash } from 'node:crypto';
import type { Ref } from '@encke/actors';
import * as json from '@encke/chain-json';
import { weigh } from '@encke/events';
import type { MempoolProtocol } from '@encke/messages';
import { abci, EMPTY } from '@encke/proto';
import type { Committer } from '../committer.ts';
import { sized } from '../server/large-answer.ts';
import { param } from '../server/params.ts';
import { callbackRoute, route, type Routes } from '../server/route.ts';
import type { Submitter } from '../submitter.ts';
import { pageSize } from './paging.ts';

const UNCHECKED = abci.ResponseCheckTx.create();
/** The mempool can grow between being measured and being listed. */
const MAX_LISTINGS = 8;

const txHash = (tx: Buffer) => hash('sha256', tx, 'hex').toUpperCase();

function receipt(tx: Buffer, { code, data, log, codespace }: abci.ResponseCheckTx) {
  return { code, data: json.hex.toJson(data), log, codespace, hash: txHash(tx) };
}

async function listing(mempool: Ref<MempoolProtocol>, limit: number): Promise<object> {
  const { count, bytes, txs } = await mempool.ask({ kind: 'list', limit });
  const shown = txs.map((tx) => json.base64.toJson(tx));
  return { n_txs: String(txs.length), total: String(count), total_bytes: String(bytes), txs: shown };
}

export function mempoolRoutes(
  mempool: Ref<MempoolProtocol>,
  submitter: Submitter,
  committer: Committer,
  maxTxBytes: number,
): Routes {
  const takesTx = { params: { tx: param.bytes }, gate: mempool, bulk: true };
  const broadcast = (shown: (response: abci.ResponseCheckTx) => abci.ResponseCheckTx) =>
    callbackRoute({
      ...takesTx,
      start: ({ tx = EMPTY }, call) =>
        submitter.submit({
          tx,
          checked: (response) => call.succeed(receipt(tx, shown(response))),
          failed: (error) => call.fail(error),
        }),
    });
  return {
    broadcast_tx_sync: broadcast((response) => response),
    // It too waits for the mempool, or a client would never learn that its transaction was turned away.
    broadcast_tx_async: broadcast(() => UNCHECKED),
    broadcast_tx_commit: route({
      ...takesTx,
      async answer({ tx = EMPTY }) {
        const { checkTx, result, height } = await committer.commit(tx);
        return {
          check_tx: json.txResult.toJson(checkTx),
          tx_result: json.txResult.toJson(result),
          hash: txHash(tx),
          height: String(height),
        };
      },
    }),
    check_tx: route({
      ...takesTx,
      answer: async ({ tx = EMPTY }) => json.txResult.toJson(await mempool.ask({ kind: 'checkTx', tx })),
    }),
    unconfirmed_txs: route({
      params: { limit: param.integer },
      maxCalls: MAX_LISTINGS,
      async answer(args) {
        const limit = pageSize(args.limit);
        const { bytes } = await mempool.ask({ kind: 'list', limit: 0 });
        return sized(weigh(Math.min(bytes, limit * maxTxBytes)), () => listing(mempool, limit), false);
      },
    }),
    num_unconfirmed_txs: route({
      params: {},
      async answer() {
        const { count, bytes } = await mempool.ask({ kind: 'list', limit: 0 });
        return { n_txs: String(count), total: String(count), total_bytes: String(bytes), txs: null };
      },
    }),
  };
}
