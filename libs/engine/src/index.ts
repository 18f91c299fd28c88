/**
 * Assembles a node: which actors run, in which threads, and in what order they start.
 * `launchNode` gives a command the actors themselves, and `startNode` gives a program a handle on them.
 */
export type { AppFactory } from './app-file.ts';
export { launchNode } from './launch.ts';
export type { NewChain } from './new-home.ts';
export type { CommittedTx, EventOptions, NodeHandle, QueryOptions, SentTx } from './node-handle.ts';
export { TxRejected } from './node-handle.ts';
export { type NodeOptions, startNode } from './start-node.ts';
