import type { ChainState, Params } from '@encke/chain';
import type { abci, Block, BlockMeta, Commit, ExtendedCommit, ValidatorSet } from '@encke/proto';

/**
 * The stored chain, read from any thread. Results are the caller's to keep. A getter gives undefined for what is
 * pruned or not there yet.
 */
export interface ChainReader {
  /** Moves on to the latest writes. Call it on hearing of a new height, since a thread's snapshot can be older. */
  refresh(): void;
  /** The lowest and highest stored block, or zeros. The highest may not be executed yet. */
  range(): { base: number; height: number };
  /** The state after the last executed block. Throws before execution has first started. */
  state(): ChainState;
  blockMeta(height: number): BlockMeta | undefined;
  blockBytes(height: number): Buffer | undefined;
  block(height: number): Block | undefined;
  heightOf(blockHash: Buffer): number | undefined;
  /** The commit for `height` that the block after it holds. */
  commit(height: number): Commit | undefined;
  /** The commit by which this node took the block, with extensions if its height has them. */
  seenCommit(height: number): ExtendedCommit | undefined;
  /** With the priorities and proposer of that height's round 0. Known up to two heights past the state's. */
  validators(height: number): ValidatorSet | undefined;
  params(height: number): Params | undefined;
  results(height: number): abci.ResponseFinalizeBlock | undefined;
  close(): Promise<void>;
}
