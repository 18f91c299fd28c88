import type { Metrics } from '@encke/telemetry';
import type { CompanionBacklog } from './backlog.ts';

/** Reports the backlog, and returns a function to call for each request that the companion confirmed. */
export function watchDelivery(metrics: Metrics, backlog: CompanionBacklog): (bytes: number, seconds: number) => void {
  const sendTime = metrics.histogram('data_companion_send_time_seconds', 'Time from a request to its confirmation.');
  const sentBytes = metrics.counter('data_companion_send_bytes', 'Bytes of confirmed requests, before compression.');
  const requests = metrics.gauge('data_companion_buffer_size', 'Requests that the companion has yet to confirm.');
  const bytes = metrics.gauge('data_companion_buffer_size_bytes', 'Bytes of those requests.');
  metrics.onScrape(() => {
    requests.set(backlog.blockCount);
    bytes.set(backlog.bytes);
  });
  return (requestBytes, seconds) => {
    sentBytes.inc(requestBytes);
    sendTime.observe(seconds);
  };
}
