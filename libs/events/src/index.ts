/**
 * The language in which clients ask for events, as a parser to a plain syntax tree and exact comparisons.
 * Subscriptions match with it, and the indexer plans its searches over the same tree.
 */
export { compareNumbers, readDate, readNumber, readTime, satisfies } from './query/compare.ts';
export { evaluate, matches, type Tags } from './query/match.ts';
export { parseQuery } from './query/parse.ts';
export type { Condition, Decimal, Operand, Query } from './query/syntax.ts';
