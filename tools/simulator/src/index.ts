/**
 * Runs networks of Encke's own actors on a virtual clock, network and disk, under faults that one seed decides.
 * This is the entry of the bundle that `bundle.ts` makes.
 */
export { measureLatency } from './latency.ts';
export { explain, runSeed } from './report.ts';
export { drawScenario } from './draw-scenario.ts';
