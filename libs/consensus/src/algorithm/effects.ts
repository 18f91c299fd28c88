// All that goes in and out of the algorithm, besides the verified proposals, parts and votes that are added to it.
import type { VoteType } from '@encke/chain';
import type { Config } from '@encke/config';
import type { BlockBytes, RoundEvent } from '@encke/messages';
import type { BlockId, ExtendedCommit, Proposal, Vote } from '@encke/proto';
import type { ProposalBlock, TimeoutName } from './height.ts';

export type ConsensusConfig = Config['consensus'];

export interface HeightRound {
  height: number;
  round: number;
}

export type RoundTimeout = HeightRound & { name: TimeoutName | 'signAgain' };

/** What the WAL keeps of a height: what this node learned, and what it chose. */
export type WalRecord =
  | { kind: 'round'; round: number }
  | { kind: 'proposal'; proposal: Proposal }
  | ({ kind: 'block' } & BlockBytes)
  | { kind: 'vote'; vote: Vote }
  /** The vote that this node is about to sign. */
  | { kind: 'choice'; round: number; type: VoteType; blockId: BlockId }
  /** Whether the WAL's choices are all that the key has signed in this height. Without such a record, they are. */
  | { kind: 'history'; complete: boolean };

/** What the algorithm asks of the WAL, the signer, the clock and other actors. */
export type AlgorithmEffect =
  | { kind: 'writeWal'; height: number; record: WalRecord }
  /** The signer may see the vote only once all that was written to the WAL before is durable. */
  | { kind: 'signVote'; vote: Vote; withExtension: boolean }
  | { kind: 'signProposal'; proposal: Proposal }
  | ({ kind: 'buildBlock'; lastCommit: ExtendedCommit; proposerAddress: Buffer } & HeightRound)
  | { kind: 'validateBlock'; height: number; block: BlockBytes }
  | ({ kind: 'processProposal'; block: BlockBytes } & HeightRound)
  | { kind: 'extendVote'; vote: Vote; block: BlockBytes }
  | { kind: 'commitBlock'; seenCommit: ExtendedCommit; block: BlockBytes }
  | { kind: 'scheduleTimeout'; timeout: RoundTimeout; delayMs: number }
  | { kind: 'awaitTxs'; height: number }
  | { kind: 'conflict'; votes: [Vote, Vote] }
  | { kind: 'event'; event: RoundEvent };

/** The answers to those effects. */
export type AlgorithmInput = { height: number } & (
  | { kind: 'blockBuilt'; round: number; hash: Buffer; bytes: Buffer }
  | { kind: 'blockValidated'; blockId: BlockId; valid: boolean }
  | { kind: 'proposalProcessed'; round: number; accepted: boolean }
  | { kind: 'voteExtended'; vote: Vote }
  | { kind: 'proposalSigned'; proposal: Proposal }
  | { kind: 'signingRefused'; round: number; type: number }
  | { kind: 'txsAvailable' }
);

/** The effects that gossip follows. */
export type StateChange =
  | { kind: 'enteredRound' | 'enteredStep' | 'addedProposal' | 'addedBlockPart' }
  | { kind: 'addedVote'; vote: Vote }
  /** The signer has signed this node's proposal or vote. */
  | { kind: 'signed' }
  /** Both the round's proposal and all of its block are here. */
  | { kind: 'completedProposal'; proposal: Proposal; block: ProposalBlock }
  /** Parts of this block are missing, and peers may not know that they are wanted. */
  | { kind: 'needsParts'; block: ProposalBlock };

/** All that the algorithm knows of the node around it. */
export interface AlgorithmContext {
  config: ConsensusConfig;
  /** The address of this node's validator key, once its signer has told it. */
  ownAddress(): Buffer | undefined;
  /** The time of the input that is being handled. */
  now(): bigint;
  /** Hands an effect to the driver. */
  emit(effect: AlgorithmEffect): void;
  notifyGossip(change: StateChange): void;
}
