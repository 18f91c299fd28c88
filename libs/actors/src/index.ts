/**
 * Actors that exchange typed messages across worker threads, through bounded mailboxes.
 * A supervisor starts and stops them in order, and stops them all when one fails.
 */
export type { Actor, Ask, Catalog, Context, Handlers, MessageOf, Ref, Refs, ReplyOf, Running } from './protocol.ts';
export { Refusal } from './protocol.ts';
export { Inquiry, type Survey, type ThreadReport } from './survey.ts';
export { ActorFailure, MAIN_THREAD, type Plan, supervise, type System } from './supervisor.ts';
export { runWorker } from './worker.ts';
