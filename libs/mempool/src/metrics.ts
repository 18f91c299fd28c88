import { abci } from '@encke/proto';
import type { Metrics } from '@encke/telemetry';
import type { Mempool } from './mempool.ts';

const SIZE_BUCKETS = Array.from({ length: 7 }, (_, index) => 3 ** index);

export type RecordCheckTxs = (txs: Buffer[], type: number, responses: abci.ResponseCheckTx[]) => void;

/** Defines the mempool's metrics. Returns what to call with each batch that the app has answered. */
export function measureMempool(metrics: Metrics, core: Mempool): RecordCheckTxs {
  const size = metrics.gauge('mempool_size', 'Transactions in the mempool.');
  const sizeBytes = metrics.gauge('mempool_size_bytes', 'Their size.');
  const gossipPeers = metrics.gauge('mempool_active_outbound_connections', 'Peers that transactions are gossiped to.');
  const txBytes = metrics.histogram('mempool_tx_size_bytes', 'Size of each that CheckTx accepted.', SIZE_BUCKETS);
  const failed = metrics.counter('mempool_failed_txs', 'New transactions that CheckTx refused.');
  const rejected = metrics.counter('mempool_rejected_txs', 'Transactions turned away by a full mempool.');
  const rechecks = metrics.counter('mempool_recheck_times', 'Transactions checked again after a block.');
  const evicted = metrics.counter('mempool_evicted_txs', 'Transactions that failed such a check.');

  metrics.onScrape(() => {
    const { count, bytes } = core.list(0);
    size.set(count);
    sizeBytes.set(bytes);
    gossipPeers.set(core.gossipPeers);
    rejected.reset();
    rejected.inc(core.rejectedCount);
  });

  return (txs, type, responses) => {
    const accepted = txs.filter((_, index) => responses[index]?.code === 0);
    if (type === abci.CheckTxType.recheck) {
      rechecks.inc(txs.length);
      evicted.inc(txs.length - accepted.length);
      return;
    }
    failed.inc(txs.length - accepted.length);
    for (const tx of accepted) txBytes.observe(tx.length);
  };
}
