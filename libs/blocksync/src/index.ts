/**
 * Serves stored blocks to peers, and catches a node up by fetching, verifying and executing theirs.
 * `Blocksync` is the pure core, and `blocksyncActor` runs it in a node.
 */
export { blocksyncActor, runBlocksync } from './actor.ts';
