import type { ChainState, Params } from '@encke/chain';
import type { abci, Block, BlockMeta, Commit, Evidence, ExtendedCommit, ValidatorSet } from '@encke/proto';

/** Consecutive transactions of a block, with their encoded ExecTxResults once executed and until discarded. */
export interface TxPage {
  firstIndex: number;
  txs: Buffer[];
  results: Buffer[];
}

/**
 * Reads the stored chain from any thread. The caller may keep what it gets, but must not change it. A getter gives
 * undefined for what is pruned or not there yet. Below the base, `blockMeta`, `commit`, `evidence`, `validators` and
 * `params` still answer for the heights that unexpired evidence can name.
 */
export interface ChainReader {
  /** Renews this thread's read snapshot. Call it when told of a new height, since the snapshot can be older. */
  refresh(): void;
  /** The lowest and highest stored block, or zeros. The highest may not be executed yet. */
  range(): { base: number; height: number };
  /** False before execution has first started. */
  hasState(): boolean;
  /** The state after the last executed block. Throws before execution has first started. */
  state(): ChainState;
  blockMeta(height: number): BlockMeta | undefined;
  blockBytes(height: number): Buffer | undefined;
  block(height: number): Block | undefined;
  heightOf(blockHash: Buffer): number | undefined;
  /** A block's evidence, without reading its transactions. */
  evidence(height: number): Evidence[] | undefined;
  /** The commit for `height` that the block after it holds. */
  commit(height: number): Commit | undefined;
  /**
   * The commit that this node saw when it stored the block, with vote extensions if its height has them. One without
   * extensions is replaced by `commit(height)` once the next block is stored.
   */
  seenCommit(height: number): ExtendedCommit | undefined;
  /** With the priorities and proposer of that height's round 0. Known up to two heights past the state's. */
  validators(height: number): ValidatorSet | undefined;
  params(height: number): Params | undefined;
  results(height: number): abci.ResponseFinalizeBlock | undefined;
  /** The same without `txResults`, and so without reading any transaction. */
  blockResults(height: number): abci.ResponseFinalizeBlock | undefined;
  /** The page that holds a transaction, with up to 255 others. */
  txPage(height: number, index: number): TxPage | undefined;
  /** All of a block's transactions, and their results unless those are missing. Nothing is decoded further. */
  txs(height: number): { txs: Buffer[]; results?: Buffer[] } | undefined;
  /** The encoded sizes, without reading any transaction. `resultsBytes` is 0 if the results are missing. */
  sizes(height: number): { txCount: number; blockBytes: number; resultsBytes: number } | undefined;
  close(): Promise<void>;
}
