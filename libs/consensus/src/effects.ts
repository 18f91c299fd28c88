import type { ChainState, VoteType } from '@encke/chain';
import type { SignatureCheck } from '@encke/crypto';
import type { BlockBytes, PeerEvent, PeerId, RoundEvent } from '@encke/messages';
import type { BlockId, compact, ExtendedCommit, Proposal, Vote } from '@encke/proto';
import type { TimeoutName } from './algorithm/height.ts';

/** What the WAL keeps of a height: what this node learned, and what it chose. */
export type WalRecord =
  | { kind: 'round'; round: number }
  | { kind: 'proposal'; proposal: Proposal }
  | ({ kind: 'block' } & BlockBytes)
  | { kind: 'vote'; vote: Vote }
  | { kind: 'choice'; round: number; type: VoteType; blockId: BlockId }
  /** Whether the choices in the WAL are all that the key has signed in this height. They are, until a record denies it. */
  | { kind: 'history'; complete: boolean };

/** A signed message from a peer. */
export type SignedMessage = { peer: PeerId } & ({ vote: Vote } | { proposal: Proposal });

export interface HeightRound {
  height: number;
  round: number;
}

export type ConsensusTimeout =
  ({ name: TimeoutName | 'signAgain' } & HeightRound) | { name: 'queryMaj23' } | { name: 'relay' };

/** Answers to the effects of one height. One that comes too late is ignored. */
export type Answer = { height: number } & (
  | { kind: 'blockBuilt'; round: number; hash: Buffer; bytes: Buffer }
  | { kind: 'blockValidated'; blockId: BlockId; valid: boolean }
  | { kind: 'proposalProcessed'; round: number; accepted: boolean }
  | { kind: 'voteExtended'; vote: Vote }
  | { kind: 'proposalSigned'; proposal: Proposal }
  | { kind: 'signingRefused'; round: number; type: number }
  | { kind: 'extensionVerified'; vote: Vote; accepted: boolean }
  | { kind: 'txsAvailable' }
  | { kind: 'txsFound'; compactBlock: compact.CompactBlock; txs: (Buffer | undefined)[] }
  | { kind: 'blockCommitted'; state: ChainState; records?: WalRecord[] }
);

export type ConsensusInput =
  | PeerEvent
  | Answer
  /** `lastCommit` and `lastAppHash` are those of the last block, and `records` the WAL's for the next. */
  | { kind: 'start'; state: ChainState; lastCommit?: ExtendedCommit; lastAppHash?: Buffer; records: WalRecord[] }
  | { kind: 'pause' }
  | { kind: 'watch'; names: RoundEvent['name'][] }
  | { kind: 'timeout'; timeout: ConsensusTimeout }
  | { kind: 'voteSigned'; vote: Vote }
  | { kind: 'verifiedSlowly'; signed: SignedMessage; valid: boolean }
  | { kind: 'drained'; peer: PeerId; channel: number };

/** Effects are carried out in order. None is waited for: its answer comes back as an input. */
export type ConsensusEffect =
  | { kind: 'log'; height: number; record: WalRecord }
  /** The signer may see the vote only once all that was logged before is durable. */
  | { kind: 'signVote'; vote: Vote; withExtension: boolean }
  | { kind: 'signProposal'; proposal: Proposal }
  | ({ kind: 'buildBlock'; lastCommit: ExtendedCommit; proposerAddress: Buffer } & HeightRound)
  | { kind: 'validateBlock'; height: number; block: BlockBytes }
  | ({ kind: 'processProposal'; block: BlockBytes } & HeightRound)
  | { kind: 'extendVote'; vote: Vote; block: BlockBytes }
  | { kind: 'verifyExtension'; vote: Vote }
  | { kind: 'commitBlock'; seenCommit: ExtendedCommit; block: BlockBytes }
  | { kind: 'verifySlowly'; signed: SignedMessage; checks: SignatureCheck[] }
  /** Replaces the alarm of the same name. */
  | { kind: 'scheduleTimeout'; timeout: ConsensusTimeout; delayMs: number }
  | { kind: 'findTxs'; compactBlock: compact.CompactBlock; maxBytes: number }
  | { kind: 'awaitTxs'; height: number }
  | { kind: 'conflict'; votes: [Vote, Vote] }
  | { kind: 'event'; event: RoundEvent }
  | { kind: 'send'; peer: PeerId; channel: number; messages: Buffer[] }
  | { kind: 'drain'; peer: PeerId; channel: number }
  | { kind: 'drop'; peer: PeerId; reason: string }
  | { kind: 'peerLags'; peer: PeerId; lags: boolean };
