import type { MessageOf } from '@encke/actors';
import type { ChainState } from '@encke/chain';
import type { SignatureCheck } from '@encke/crypto';
import { type BlockBytes, Channel, type NetworkProtocol, type PeerEvent, type PeerId } from '@encke/messages';
import { blocksync, type ExtendedCommit, type PublicKey } from '@encke/proto';
import type { ChainReader } from '@encke/store';

/** What the core reads of the stored chain. */
export type BlocksyncChain = Pick<ChainReader, 'range' | 'state' | 'params' | 'blockBytes' | 'seenCommit'>;

export type BlocksyncInput =
  | PeerEvent
  /** Block sync extends the chain from this state on. It comes at the start, and in answer to `pauseConsensus`. */
  | { kind: 'start'; state: ChainState; validatorKey?: PublicKey }
  /** Comes before the first `start` if the node must not join consensus short of the chain's tip. */
  | { kind: 'searchTip'; persistentPeers: PeerId[] }
  | { kind: 'validatorKey'; validatorKey?: PublicKey }
  | { kind: 'verified'; ticket: number; valid: boolean }
  | { kind: 'committed'; state: ChainState }
  | { kind: 'drained'; peer: PeerId }
  | { kind: 'tick' };

export type BlocksyncEffect =
  | MessageOf<NetworkProtocol, 'send' | 'drop'>
  /** Asks for `drained` once the peer's queue is empty. */
  | { kind: 'drain'; peer: PeerId }
  /** Asks for `verified`. */
  | { kind: 'verify'; ticket: number; checks: SignatureCheck[] }
  /** Asks for `committed`. */
  | ({ kind: 'commitBlock'; seenCommit: ExtendedCommit } & BlockBytes)
  /** Asks for `validatorKey`. */
  | { kind: 'askValidatorKey' }
  | { kind: 'startConsensus'; height: number }
  /** Asks for `start`. */
  | { kind: 'pauseConsensus'; height: number; targetHeight: number }
  /** Replaces the timer that brings `tick`. */
  | { kind: 'timer'; delayMs: number }
  | { kind: 'progress'; height: number; targetHeight: number; blocksPerSecond: number; peers: number };

export type BlocksyncEmit = (effect: BlocksyncEffect) => void;

export function send(peers: PeerId[], messages: blocksync.Message[]): BlocksyncEffect & { kind: 'send' } {
  return { kind: 'send', peers, channel: Channel.blocksync, messages: messages.map(blocksync.Message.encode) };
}
