import type { Ask } from '@encke/actors';
import type { ChainState } from '@encke/chain';
import type { BlockId, ExtendedCommit, Vote } from '@encke/proto';

/** An encoded block. The sender has made sure that the bytes match the id's part-set header. */
export interface BlockBytes {
  blockId: BlockId;
  bytes: Buffer;
}

/** Execution serves these one at a time, in the order of arrival. Each is about the state's next height. */
export type ExecutionProtocol =
  | Ask<{ kind: 'state' }, ChainState>
  /**
   * Gathers evidence and transactions and calls PrepareProposal. The sender has verified every signature of
   * `lastCommit`, which is empty at the first height.
   */
  | Ask<{ kind: 'buildBlock'; lastCommit: ExtendedCommit; proposerAddress: Buffer }, { hash: Buffer; bytes: Buffer }>
  /**
   * Validates a block in full: that it has the id's hash, follows the state and holds only good evidence. Returns
   * what is wrong with it, if anything. Neither the app nor the clock has a say, so all nodes agree.
   */
  | Ask<{ kind: 'validateBlock' } & BlockBytes, { problem?: string }>
  /** Whether to prevote for a valid block: its time is within `block_time_tolerance`, and ProcessProposal accepts it. */
  | Ask<{ kind: 'processProposal' } & BlockBytes, boolean>
  | Ask<{ kind: 'extendVote' } & BlockBytes, Buffer>
  /** The sender has verified the vote's signatures. */
  | Ask<{ kind: 'verifyExtension'; vote: Vote }, boolean>
  /**
   * Executes a decided block, stores it durably, commits it, and returns the new state. The sender has verified
   * every signature of `seenCommit`. An invalid block stops the node, since over two thirds signed it. The one
   * exception is a Refusal for bytes that are no well-formed block with the id's hash. Evidence that has expired or
   * predates the node's first header, which `validateBlock` can't accept, is accepted because they signed it.
   */
  | Ask<{ kind: 'commitBlock'; seenCommit: ExtendedCommit } & BlockBytes, ChainState>
  /**
   * Whether state sync is enabled and the node has no block yet, so that a snapshot may be restored. The app is
   * empty, unless the node was killed between restoring a snapshot and `bootstrap`.
   */
  | Ask<{ kind: 'awaitsSnapshot' }, boolean>
  /** Adopts the light-verified state of a restored snapshot. Refused unless execution awaits one. */
  | Ask<{ kind: 'bootstrap'; state: ChainState; seenCommit: ExtendedCommit }, void>
  /** Ends the wait for a snapshot, so that the chain starts from genesis. */
  | Ask<{ kind: 'startFromGenesis' }, void>
  /**
   * The indexer or the companion has no more need for blocks and results below `height`. Pruning and
   * `discard_abci_responses` wait for this from each of the two that runs.
   */
  | { kind: 'release'; cursor: 'indexer' | 'companion'; height: number };
