import type { Metrics } from '@encke/telemetry';
import type { AppConnection } from './app-connection.ts';

const CALL_BUCKETS = [0.0001, 0.0004, 0.002, 0.009, 0.02, 0.1, 0.65, 2, 6, 25];
const BLOCK_BUCKETS_MS = Array.from({ length: 10 }, (_, index) => 1 + 10 * index);

const snakeCase = (method: string) => method.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/** Wraps a connection, to time each call and count the blocks that update validators or parameters. */
export function measured(app: AppConnection, metrics: Metrics): AppConnection {
  const timing = metrics.histogram('abci_connection_method_timing_seconds', 'Time that the app took.', CALL_BUCKETS, [
    'method',
    'type',
  ]);
  const blockTime = metrics.histogram('state_block_processing_time', 'FinalizeBlock, in ms.', BLOCK_BUCKETS_MS);
  const validators = metrics.counter('state_validator_set_updates', 'Blocks that changed the validators.');
  const params = metrics.counter('state_consensus_param_updates', 'Blocks that changed the consensus parameters.');

  function timed<T>(method: string, call: () => Promise<T>): Promise<T> {
    const stop = timing.startTimer({ method: snakeCase(method), type: 'sync' });
    return call().finally(stop);
  }

  return {
    hashesAtCommit: app.hashesAtCommit,
    call: (method, request) => timed(method, () => app.call(method, request)),
    commit: () => timed('commit', () => app.commit()),
    close: () => app.close(),
    async checkTxs(txs, type) {
      const sinceMs = performance.now();
      const responses = await app.checkTxs(txs, type);
      // Dashboards read this histogram's count as the number of transactions, so each gets its share of the batch's time.
      const seconds = (performance.now() - sinceMs) / 1000 / txs.length;
      const series = timing.labels({ method: 'check_tx', type: 'async' });
      for (let left = txs.length; left > 0; left--) series.observe(seconds);
      return responses;
    },
    async finalizeBlock(request, header) {
      const sinceMs = performance.now();
      const response = await timed('finalizeBlock', () => app.finalizeBlock(request, header));
      blockTime.observe(performance.now() - sinceMs);
      if (response.validatorUpdates.length > 0) validators.inc();
      if (response.consensusParamUpdates) params.inc();
      return response;
    },
  };
}
