/**
 * Subscriptions to the chain's events: each is a cursor over the store, so a slow reader falls behind and loses
 * nothing. The query language that they match with is here too, and the indexer uses it for searches.
 */
export { MemoryBudget, type Lease, BudgetShare, estimateMemory } from './budget.ts';
export { CommittedChain } from './committed-chain.ts';
export { EventBus, type Subscription, unsendable } from './event-bus.ts';
export { iterateEvents, type IterateOptions, serveLocalSubscriptions } from './local-subscriptions.ts';
export { jsonPieces, jsonPiecesAfter, jsonSize, LARGE_JSON_SIZE, PIECE_SIZE } from './json-pieces.ts';
export { readTime, satisfies } from './query/compare.ts';
export { evaluate, matches } from './query/match.ts';
export { parseQuery } from './query/parse.ts';
export type { Condition, Query } from './query/syntax.ts';
