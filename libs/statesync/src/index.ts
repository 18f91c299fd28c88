/**
 * State sync: serves the app's snapshots to peers, and restores an empty node from theirs.
 * What is restored is checked against headers that a light client has verified.
 */
export { statesyncActor } from './actor.ts';
