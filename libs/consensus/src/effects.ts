import type { ChainState } from '@encke/chain';
import type { PeerEvent, PeerId, RoundEvent } from '@encke/messages';
import type { compact, ExtendedCommit, Vote } from '@encke/proto';
import type { AlgorithmEffect, AlgorithmInput, RoundTimeout, WalRecord } from './algorithm/effects.ts';
import type { Height } from './algorithm/height.ts';
import type { GossipEffect, GossipTimeout, SignedMessage } from './gossip/effects.ts';

/** Scheduling a timeout cancels the one of the same name. */
export type ConsensusTimeout = RoundTimeout | GossipTimeout;

/** Effects are carried out in order. None is waited for: its answer comes back as an input. */
export type ConsensusEffect = AlgorithmEffect | GossipEffect;

export type ConsensusInput =
  | PeerEvent
  | AlgorithmInput
  | { kind: 'extensionVerified'; height: number; vote: Vote; accepted: boolean }
  | { kind: 'txsFound'; height: number; compactBlock: compact.CompactBlock; txs: (Buffer | undefined)[] }
  | { kind: 'blockCommitted'; height: number; state: ChainState; records?: WalRecord[] }
  /** `lastCommit` and `lastAppHash` are those of the last block, and `records` the WAL's for the next. */
  | { kind: 'start'; state: ChainState; lastCommit?: ExtendedCommit; lastAppHash?: Buffer; records: WalRecord[] }
  | { kind: 'pause' }
  | { kind: 'watch'; names: RoundEvent['name'][] }
  | { kind: 'timeout'; timeout: ConsensusTimeout }
  | { kind: 'voteSigned'; vote: Vote }
  | { kind: 'verifiedSlowly'; signed: SignedMessage; valid: boolean }
  | { kind: 'drained'; peer: PeerId; channel: number };

/** Is called around each input to the core, and changes nothing. The height is undefined while the node catches up. */
export interface ConsensusObserver {
  before?(input: ConsensusInput, h: Height | undefined): void;
  after(input: ConsensusInput, h: Height | undefined): void;
}
