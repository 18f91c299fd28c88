import type { abci } from '@encke/proto';

/** A response with any fields left out, at any depth. Bytes may be any Uint8Array, and 64-bit integers numbers. */
export type Loose<T> = T extends Buffer
  ? Uint8Array
  : T extends bigint
    ? bigint | number
    : T extends (infer Item)[]
      ? readonly Loose<Item>[]
      : T extends { kind: string; value: Buffer }
        ? { kind: T['kind']; value: Uint8Array }
        : T extends object
          ? { [Key in keyof T]?: Loose<T[Key]> }
          : T;

export type MethodResult<Response> = Loose<Response> | void | Promise<Loose<Response> | void>;

export type BlockStart = Omit<abci.RequestFinalizeBlock, 'txs'>;
export type BlockEnd = Omit<abci.ResponseFinalizeBlock, 'txResults'>;

/**
 * A replicated state machine. Write only the methods that you need, sync or async, and return only the fields that
 * you care about. Bytes in a request are views into a larger buffer: copy those that you keep, and change neither
 * them nor anything that you have returned. An error stops the node, except from `query`, which then answers code 1.
 */
export interface Application {
  /** Says which block the app committed last. The node replays all later ones, so by default the whole chain. */
  info?(request: abci.RequestInfo): MethodResult<abci.ResponseInfo>;
  query?(request: abci.RequestQuery): MethodResult<abci.ResponseQuery>;
  /** A code other than 0 keeps the transaction out of the mempool. */
  checkTx?(request: abci.RequestCheckTx): MethodResult<abci.ResponseCheckTx>;
  /**
   * Sees new transactions that arrived together before `checkTx` gets each, so that it can work on them in parallel.
   */
  prefetchTxs?(request: { txs: Buffer[] }): void | Promise<void>;

  initChain?(request: abci.RequestInitChain): MethodResult<abci.ResponseInitChain>;
  /** By default, proposes the transactions in order for as long as they fit in `maxTxBytes`. */
  prepareProposal?(request: abci.RequestPrepareProposal): MethodResult<abci.ResponsePrepareProposal>;
  /** Accepts by default. */
  processProposal?(request: abci.RequestProcessProposal): MethodResult<abci.ResponseProcessProposal>;
  extendVote?(request: abci.RequestExtendVote): MethodResult<abci.ResponseExtendVote>;
  /** Accepts by default. */
  verifyVoteExtension?(request: abci.RequestVerifyVoteExtension): MethodResult<abci.ResponseVerifyVoteExtension>;
  /** Executes a decided block, without saving anything yet. Without `txResults`, each transaction succeeds. */
  finalizeBlock?(request: abci.RequestFinalizeBlock): MethodResult<abci.ResponseFinalizeBlock>;
  /** Saves the block that was just executed. */
  commit?(request: abci.RequestCommit): MethodResult<abci.ResponseCommit>;

  /** With `deliverTx` and `endBlock`, executes a block in steps. The three are called only without `finalizeBlock`. */
  beginBlock?(request: BlockStart): MethodResult<{ events: abci.Event[] }>;
  deliverTx?(request: { tx: Buffer }): MethodResult<abci.ExecTxResult>;
  endBlock?(request: { height: number }): MethodResult<BlockEnd>;

  listSnapshots?(request: abci.RequestListSnapshots): MethodResult<abci.ResponseListSnapshots>;
  offerSnapshot?(request: abci.RequestOfferSnapshot): MethodResult<abci.ResponseOfferSnapshot>;
  loadSnapshotChunk?(request: abci.RequestLoadSnapshotChunk): MethodResult<abci.ResponseLoadSnapshotChunk>;
  applySnapshotChunk?(request: abci.RequestApplySnapshotChunk): MethodResult<abci.ResponseApplySnapshotChunk>;

  /** Only ABCI 0.34 has this call. */
  setOption?(request: { key: string; value: string }): MethodResult<{ code: number; log: string; info: string }>;
  /** Called once, after the last call has ended, when the node or server stops. */
  close?(): void | Promise<void>;
}
