/**
 * Makes, validates and executes blocks with the app, and is the one writer of the chain store.
 * At start its handshake brings the store and the app to one height, and in the background it prunes.
 */
export { executionActor, runExecution } from './actor.ts';
export type { ExecutionStore } from './ports.ts';
