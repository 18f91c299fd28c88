import type { Ask } from '@encke/actors';
import type { BlockId, Proposal, PublicKey, ValidatorSet, Vote } from '@encke/proto';
import type { PeerEvent, PeerId } from './network.ts';

/** The steps of a round, under the numbers that peers and RPC clients know. */
export const Step = {
  newHeight: 1,
  newRound: 2,
  propose: 3,
  prevote: 4,
  prevoteWait: 5,
  precommit: 6,
  precommitWait: 7,
  commit: 8,
} as const;

export interface HeightRoundStep {
  height: number;
  round: number;
  step: number;
}

/** What happens within a height. It is never stored, and is sent only while somebody watches. */
export type RoundEvent =
  | (HeightRoundStep & {
      name: 'NewRoundStep' | 'TimeoutPropose' | 'TimeoutWait' | 'Polka' | 'Lock' | 'Relock' | 'Unlock' | 'ValidBlock';
    })
  | (HeightRoundStep & { name: 'NewRound'; proposer: { address: Buffer; index: number } })
  | (HeightRoundStep & { name: 'CompleteProposal'; blockId: BlockId })
  | { name: 'Vote'; vote: Vote };

/** One round's votes of one type, by validator index. */
export interface VotesView {
  votes: (Vote | undefined)[];
  majority?: BlockId;
}

export interface PeerView extends HeightRoundStep {
  peer: PeerId;
  hasProposal: boolean;
  parts?: boolean[];
  prevotes?: boolean[];
  precommits?: boolean[];
}

/** Where consensus stands, for people to look at. */
export interface RoundView extends HeightRoundStep {
  startTime: bigint;
  commitTime?: bigint;
  /** How long the height has been under way. Undefined in the pause after a block and the wait for transactions. */
  workingMs?: number;
  /** With the proposer of this round. */
  validators: ValidatorSet;
  lastValidators: ValidatorSet;
  proposal?: Proposal;
  /** Set once all of the proposal's parts are here. */
  proposalBlockId?: BlockId;
  locked?: { round: number; blockId: BlockId };
  valid?: { round: number; blockId: BlockId };
  commitRound?: number;
  rounds: { round: number; prevotes: VotesView; precommits: VotesView }[];
  lastCommit?: VotesView;
  peers: PeerView[];
}

export type ConsensusProtocol =
  | PeerEvent
  /** Joins in at the height that execution has reached. Until then, the node is catching up. */
  | Ask<{ kind: 'start' }, void>
  /** Leaves the chain to block sync. It answers once no block of its own is on the way to execution. */
  | Ask<{ kind: 'pause' }, void>
  /** The key is undefined while a remote signer has not told it. */
  | Ask<{ kind: 'status' }, { active: boolean; validatorKey?: PublicKey }>
  | { kind: 'txsAvailable'; height: number }
  /** Names all the round events that the rpc actor wants from now on. */
  | Ask<{ kind: 'watch'; names: RoundEvent['name'][] }, void>
  /** The height that each peer is working on. */
  | Ask<{ kind: 'peerHeights' }, { peer: PeerId; height: number }[]>
  /** Undefined while the node is catching up. */
  | Ask<{ kind: 'view' }, RoundView | undefined>;
