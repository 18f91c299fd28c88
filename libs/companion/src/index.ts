/**
 * Hands each committed block to one outside service over gRPC, in order and at least once.
 * It is a cursor over the chain store, so the store is its buffer and pruning waits for it.
 */
export { companionActor } from './actor.ts';
