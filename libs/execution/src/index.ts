/**
 * Makes, validates and executes blocks with the app, and is the one writer of the chain store.
 * At start it brings the store and the app back in step, and beside its work it prunes.
 */
export { executionActor, runExecution } from './actor.ts';
export { Execution, type ExecutionOptions } from './execution.ts';
export type { ExecutionApp, ExecutionEvidencePool, ExecutionMempool, ExecutionStore, ExecutionPorts } from './ports.ts';
