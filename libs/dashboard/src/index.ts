/**
 * Shows an operator how the node is doing: the live page, the verdict behind `/health`, metrics and CPU profiles.
 * Each is worked out when somebody asks, and the rpc actor serves them.
 */
export { dashboardPage } from './dashboard-page.ts';
export { debugPages } from './debug-pages.ts';
export { metricsPage } from './metrics-page.ts';
export { Monitor } from './monitor.ts';
export type { PageHandler } from './respond.ts';
