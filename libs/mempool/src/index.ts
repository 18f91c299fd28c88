/**
 * Holds the transactions that the app has accepted until a block commits them, and gossips them to peers.
 * `Mempool` is the pure core, and `mempoolActor` runs it in a node.
 */
export { mempoolActor, runMempool } from './actor.ts';
export { Mempool } from './mempool.ts';
export type { MempoolInput } from './protocol.ts';
