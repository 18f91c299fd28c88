import type { ChainReader } from '@encke/store';
import type { Metrics } from '@encke/telemetry';

/** Defines block sync's metrics. Returns what to call with each height that it commits. */
export function measureBlocksync(
  metrics: Metrics,
  chain: Pick<ChainReader, 'blockMeta'>,
  isSyncing: () => boolean,
): (height: number) => void {
  const syncing = metrics.gauge('blocksync_syncing', '1 while the node catches up by block sync.');
  const latest = metrics.gauge('blocksync_latest_block_height', 'The last height that block sync committed.');
  const txs = metrics.gauge('blocksync_num_txs', 'Transactions in that block.');
  const bytes = metrics.gauge('blocksync_block_size_bytes', 'Size of that block.');
  const totalTxs = metrics.gauge('blocksync_total_txs', 'Transactions that block sync has committed since the start.');
  metrics.onScrape(() => syncing.set(Number(isSyncing())));
  return (height) => {
    const { numTxs = 0, blockSize = 0 } = chain.blockMeta(height) ?? {};
    latest.set(height);
    txs.set(numTxs);
    bytes.set(blockSize);
    totalTxs.inc(numTxs);
  };
}
