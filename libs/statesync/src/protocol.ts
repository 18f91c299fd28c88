// The inputs and effects of `Syncer`.
import type { PeerId } from '@encke/messages';
import type { abci, statesync } from '@encke/proto';
import type { LogFields } from '@encke/telemetry';

/** A timer is never cancelled. One whose id is no longer awaited does nothing. */
export type SyncerTimeout =
  | { kind: 'discoveryEnded' }
  | { kind: 'chunkTimedOut'; index: number; id: symbol }
  | { kind: 'pauseEnded'; id: symbol };

export type SyncerInput =
  | SyncerTimeout
  | { kind: 'start' }
  | { kind: 'peerUp'; peer: PeerId }
  | { kind: 'peerDown'; peer: PeerId }
  | { kind: 'snapshot'; peer: PeerId; snapshot: abci.Snapshot }
  | { kind: 'chunk'; peer: PeerId; response: statesync.ChunkResponse }
  /** The answers to `verify`, `offer` and `apply`. */
  | { kind: 'verified'; problem?: string }
  | { kind: 'offered'; result: abci.ResponseOfferSnapshot['result'] }
  | { kind: 'applied'; response: abci.ResponseApplySnapshotChunk };

/** Effects are performed in order. At most one `verify`, `offer` or `apply` is unanswered at a time. */
export type SyncerEffect =
  | { kind: 'send'; peer: PeerId; message: statesync.Message }
  | { kind: 'drop'; peer: PeerId; reason: string }
  | { kind: 'setTimer'; ms: number; timeout: SyncerTimeout }
  | { kind: 'log'; level: 'info' | 'warn'; message: string; fields: LogFields }
  /** Gets the light-verified state after the block at `height`. */
  | { kind: 'verify'; height: number }
  | { kind: 'offer'; snapshot: abci.Snapshot }
  | { kind: 'saveChunk'; index: number; chunk: Buffer }
  | { kind: 'deleteChunk'; index: number }
  | { kind: 'apply'; index: number; sender: PeerId }
  /** The last effect. */
  | { kind: 'end'; outcome: SyncOutcome };

export type SyncOutcome = 'restored' | 'noSnapshot' | 'aborted';

export type SyncerEmit = (effect: SyncerEffect) => void;

export interface SyncerSettings {
  discoveryTimeMs: number;
  chunkRequestTimeoutMs: number;
  chunkFetchers: number;
}
