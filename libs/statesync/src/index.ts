/**
 * State sync: serves the app's snapshots to peers, and restores an empty node from theirs.
 * What is restored is checked against headers that a light client has verified.
 */
export { statesyncActor } from './actor.ts';

/** Loaded on demand, so that a running node doesn't hold the light client. */
export const bootstrapState: typeof import('./bootstrap.ts').bootstrapState = async (...args) =>
  (await import('./bootstrap.ts')).bootstrapState(...args);
