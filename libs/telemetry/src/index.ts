/**
 * Tells an operator what the node is doing. Each thread writes its own log lines, at a level set for each module, and
 * keeps its own metrics until they are scraped.
 */
export { exposeMetrics } from './exposition.ts';
export { parseLogLevel } from './log-level.ts';
export { createLogger, type LogFields, type Logger } from './logger.ts';
export { collectMetrics, type MetricFamily, type Metrics, openMetrics } from './metrics.ts';
export { AsyncStdout } from './stdout.ts';
