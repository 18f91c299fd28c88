/**
 * Actors that exchange typed messages across worker threads, through bounded mailboxes.
 * A supervisor starts and stops them in order, and stops them all when one fails.
 */
export type { Actor, Ask, Catalog, ActorContext, Handlers, MessageOf, Ref, Refs, Running } from './protocol.ts';
export { Refusal } from './protocol.ts';
export { SingleFlight } from './single-flight.ts';
export { ActorFailure, MAIN_THREAD, type SystemOptions, supervise, type System } from './supervisor.ts';
export type { ThreadReport } from './thread-load.ts';
export { runWorker } from './worker.ts';
