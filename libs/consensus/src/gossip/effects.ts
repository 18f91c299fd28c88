import type { SignatureCheck } from '@encke/crypto';
import type { PeerId } from '@encke/messages';
import type { compact, Proposal, Vote } from '@encke/proto';
import type { AlgorithmContext, StateChange } from '../algorithm/effects.ts';
import type { ProposalBlock } from '../algorithm/height.ts';

/** A vote or a proposal, with the peer that it came from. */
export type SignedMessage = { peer: PeerId } & ({ vote: Vote } | { proposal: Proposal });

export type GossipTimeout = { name: 'queryMaj23' } | { name: 'relay' };

/** What gossip asks of the network, the clock and other actors. */
export type GossipEffect =
  | { kind: 'send'; peer: PeerId; channel: number; messages: Buffer[] }
  /** Asks to be told when the channel's send queue is empty. */
  | { kind: 'drain'; peer: PeerId; channel: number }
  | { kind: 'drop'; peer: PeerId; reason: string }
  | { kind: 'peerLags'; peer: PeerId; lags: boolean }
  | { kind: 'verifySlowly'; signed: SignedMessage; checks: SignatureCheck[] }
  | { kind: 'verifyExtension'; vote: Vote }
  | { kind: 'findTxs'; compactBlock: compact.CompactBlock; maxBytes: number }
  | { kind: 'scheduleTimeout'; timeout: GossipTimeout; delayMs: number };

/** A reason to send something. `gossip.ts` says what each leads to. */
export type GossipTrigger =
  | StateChange
  | { kind: 'leftConsensus' | 'relayDue' }
  /**
   * The peer is sent all that it lacks now, without waiting for a relay. It has connected, asked for something or has
   * room for more, or the `queryMaj23` timer has fired.
   */
  | { kind: 'peerWaits'; peer: PeerId }
  /** The peer has told of a new step or proposal. */
  | { kind: 'peerAdvanced'; peer: PeerId }
  /** The peer's compact block and the mempool didn't give the whole block. */
  | { kind: 'needsPartsFrom'; peer: PeerId; block: ProposalBlock };

export interface GossipContext extends Pick<AlgorithmContext, 'config' | 'ownAddress' | 'now'> {
  emit(effect: GossipEffect): void;
  notifyGossip(trigger: GossipTrigger): void;
}
