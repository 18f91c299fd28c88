import type { MessageOf } from '@encke/actors';
import type { Config } from '@encke/config';
import type { MempoolProtocol, NetworkProtocol, PeerEvent, PeerId, TxOutcome } from '@encke/messages';
import type { abci } from '@encke/proto';

export type MempoolSettings = Config['mempool'] & {
  /** These get gossip whatever the limits on connections. */
  unconditionalPeers: readonly PeerId[];
  /** 32 random bits for the cache's hash table, which peers must not be able to guess. */
  salt: number;
};

/** The caller chooses a `requestId`, and the effect that answers the request carries the same one. */
export type MempoolInput =
  | PeerEvent
  | MessageOf<MempoolProtocol, 'update' | 'awaitTxs' | 'peerLags' | 'flush'>
  /** A dry run asks the app and adds nothing. */
  | { kind: 'submit'; requestId: number; txs: Buffer[]; dryRun?: boolean }
  | { kind: 'reap'; requestId: number; maxBytes: number; maxGas: bigint }
  | { kind: 'lock'; requestId: number }
  /** The app's answers to the `checkTxs` effect with this number. */
  | { kind: 'checked'; batch: number; responses: abci.ResponseCheckTx[] }
  | { kind: 'recheckTimedOut' }
  | { kind: 'gossipDue' }
  | { kind: 'drained'; peer: PeerId };

export type MempoolEffect =
  | MessageOf<NetworkProtocol, 'send' | 'drop'>
  /** Asks for `drained` once the peer's queue is empty. */
  | { kind: 'drain'; peer: PeerId }
  /** The app must get these in the order of the effects. */
  | { kind: 'checkTxs'; batch: number; txs: Buffer[]; type: number }
  | { kind: 'submitted'; requestId: number; outcomes: TxOutcome[] }
  | { kind: 'reaped'; requestId: number; txs: Buffer[] }
  | { kind: 'locked'; requestId: number }
  | { kind: 'txsAvailable'; height: number }
  /** Replaces the timer that brings `recheckTimedOut`. No delay cancels it. */
  | { kind: 'recheckTimer'; delayMs?: number }
  /** Replaces the timer that brings `gossipDue`. */
  | { kind: 'gossipTimer'; delayMs: number }
  | JournalChange;

/** How the pool changed, by sequence number, up to the block at `height`. Emitted only with a `wal_dir`. */
export interface JournalChange {
  kind: 'journal';
  height: number;
  added: [sequence: number, tx: Buffer][];
  removed: number[];
}
