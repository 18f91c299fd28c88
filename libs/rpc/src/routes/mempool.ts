import { hash } from 'node:crypto';
import type { Ref } from '@encke/actors';
import * as json from '@encke/chain-json';
import { estimateMemory } from '@encke/events';
import type { MempoolProtocol } from '@encke/messages';
import { abci, EMPTY } from '@encke/proto';
import type { CommitWaiter } from '../commit-waiter.ts';
import { readOrDefer } from '../server/large-answer.ts';
import { param } from '../server/params.ts';
import { route, type Routes } from '../server/route.ts';
import type { TxBatcher } from '../tx-batcher.ts';
import { pageSize } from './paging.ts';

const EMPTY_RESPONSE = abci.ResponseCheckTx.create();
/** The mempool can grow between being measured and being listed. */
const MAX_LISTINGS = 8;

const txHash = (tx: Buffer) => hash('sha256', tx, 'hex').toUpperCase();

function broadcastResult(tx: Buffer, { code, data, log, codespace }: abci.ResponseCheckTx) {
  return { code, data: json.hex.toJson(data), log, codespace, hash: txHash(tx) };
}

async function listing(mempool: Ref<MempoolProtocol>, limit: number): Promise<object> {
  const { count, bytes, txs } = await mempool.ask({ kind: 'list', limit });
  const shown = txs.map((tx) => json.base64.toJson(tx));
  return { n_txs: String(txs.length), total: String(count), total_bytes: String(bytes), txs: shown };
}

export function mempoolRoutes(
  mempool: Ref<MempoolProtocol>,
  txBatcher: TxBatcher,
  commitWaiter: CommitWaiter,
  maxTxBytes: number,
): Routes {
  const takesTx = { params: { tx: param.bytes }, backpressure: mempool, bulk: true };
  const broadcast = (shown: (response: abci.ResponseCheckTx) => abci.ResponseCheckTx) =>
    route({ ...takesTx, answer: async ({ tx = EMPTY }) => broadcastResult(tx, shown(await txBatcher.submit(tx))) });
  return {
    broadcast_tx_sync: broadcast((response) => response),
    // Unlike CometBFT, this waits for CheckTx, so that it can report the mempool's errors. It hides the app's verdict.
    broadcast_tx_async: broadcast(() => EMPTY_RESPONSE),
    broadcast_tx_commit: route({
      ...takesTx,
      async answer({ tx = EMPTY }) {
        const { checkTx, result, height } = await commitWaiter.submitAndWait(tx);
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
        return readOrDefer(estimateMemory(Math.min(bytes, limit * maxTxBytes)), () => listing(mempool, limit), false);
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
