/**
 * Runs networks of Encke's own actors on a virtual clock, network and disk, under faults that one seed decides. This is
 * the entry of the bundle that `bundle.ts` makes, and `simulation.ts` is one run.
 */
export { measureLatency } from './latency.ts';
export { explain, runSeed } from './report.ts';
export { drawScenario } from './scenario/draw-scenario.ts';
