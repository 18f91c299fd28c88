// All that the core needs from outside. The actor supplies the real things, and tests their own.
import type { AppConnection } from '@encke/abci';
import type { ChainState, Genesis } from '@encke/chain';
import type { GenesisLayout } from '@encke/config';
import type { SignatureCheck } from '@encke/crypto';
import type { MempoolProtocol } from '@encke/messages';
import type { Evidence } from '@encke/proto';
import type { ChainWriter } from '@encke/store';
import type { Logger } from '@encke/telemetry';

export type ExecutionApp = Pick<AppConnection, 'call' | 'hashesAtCommit' | 'finalizeBlock' | 'commit'>;

export type ExecutionStore = Pick<
  ChainWriter,
  | 'range'
  | 'hasState'
  | 'state'
  | 'blockMeta'
  | 'blockBytes'
  | 'validators'
  | 'params'
  | 'results'
  | 'saveFirstState'
  | 'saveBlock'
  | 'saveResults'
  | 'saveExecuted'
  | 'saveState'
>;

export interface ExecutionMempool {
  reap(maxBytes: number, maxGas: bigint): Promise<Buffer[]>;
  lock(): Promise<void>;
  update(update: Extract<MempoolProtocol, { kind: 'update' }>): void;
}

export interface ExecutionEvidencePool {
  pending(maxBytes: number): Promise<Evidence[]>;
  verify(evidence: Evidence[]): Promise<{ problem?: string }>;
}

export interface ExecutionPorts {
  app: ExecutionApp;
  store: ExecutionStore;
  mempool: ExecutionMempool;
  evidence: ExecutionEvidencePool;
  /** Whether all the signatures hold. */
  verify(checks: SignatureCheck[]): Promise<boolean>;
  /** Without `withAppState`, which may take gigabytes, `appState` may be empty. */
  loadGenesis(withAppState: boolean): Genesis & { layout?: GenesisLayout; appState: Buffer };
  /** The store and the app have both reached `state`. The app needs no block below `retainHeight`, unless that is 0. */
  committed(state: ChainState, retainHeight: number): void;
  /** The time in nanoseconds. */
  now(): bigint;
  /** Cuts a long replay short. */
  signal?: AbortSignal;
  log: Logger;
}
