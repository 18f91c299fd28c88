import type { MessageOf } from '@encke/actors';
import type { EvidenceProtocol, NetworkProtocol, PeerEvent, PeerId } from '@encke/messages';
import type { Evidence } from '@encke/proto';
import type { ChainReader } from '@encke/store';

/** What the core reads of the stored chain. */
export type EvidenceChain = Pick<ChainReader, 'state' | 'blockMeta' | 'evidence' | 'commit' | 'validators'>;

/** What the `save` effects so far have stored. */
export interface EvidenceRecords {
  /** The height up to which every block's evidence is recorded as committed. */
  cursor(): number;
  pending(): Evidence[];
  isCommitted(key: Buffer): boolean;
}

export interface SaveEffect {
  kind: 'save';
  cursor: number;
  /** The keys of newly committed evidence, each with the height of its block. */
  committed: [key: Buffer, height: number][];
  /** Pending evidence by key. A key alone is a removal. */
  pending: [key: Buffer, evidence?: Evidence][];
}

export type EvidenceInput =
  | PeerEvent
  | MessageOf<EvidenceProtocol, 'conflict' | 'committed' | 'submit'>
  | { kind: 'peerHeights'; heights: { peer: PeerId; height: number }[] }
  | { kind: 'drained'; peer: PeerId };

export type EvidenceEffect =
  | MessageOf<NetworkProtocol, 'send' | 'drop'>
  /** Must be durable before the effects after it and before the next input. */
  | SaveEffect
  /** Asks for `drained` once the peer's queue is empty. */
  | { kind: 'drain'; peer: PeerId }
  /** Asks for `peerHeights` after the delay, in place of any earlier request. */
  | { kind: 'askPeerHeights'; delayMs: number }
  /** The evidence of this `submit` was not taken. */
  | { kind: 'refuse'; problem: string }
  | { kind: 'log'; level: 'debug' | 'info' | 'warn'; message: string; fields: Record<string, unknown> };

export type EvidenceEmit = (effect: EvidenceEffect) => void;
