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

export type Answer<Response> = Loose<Response> | void | Promise<Loose<Response> | void>;

export type BlockStart = Omit<abci.RequestFinalizeBlock, 'txs'>;
export type BlockEnd = Omit<abci.ResponseFinalizeBlock, 'txResults'>;

/**
 * A replicated state machine. Write only the methods that you need, sync or async, and return only the fields that
 * you care about. Bytes in a request are views into a larger buffer: copy those that you keep, and change neither
 * them nor anything that you have returned. An error stops the node, except from `query`, which then answers code 1.
 */
export interface Application {
  /** Says which block the app committed last. The node replays all later ones, so by default the whole chain. */
  info?(request: abci.RequestInfo): Answer<abci.ResponseInfo>;
  query?(request: abci.RequestQuery): Answer<abci.ResponseQuery>;
  /** A code other than 0 keeps the transaction out of the mempool. */
  checkTx?(request: abci.RequestCheckTx): Answer<abci.ResponseCheckTx>;
  /** Sees new transactions that arrived together before `checkTx` gets each, so that it can work on them in parallel. */
  prefetchTxs?(request: { txs: Buffer[] }): void | Promise<void>;

  initChain?(request: abci.RequestInitChain): Answer<abci.ResponseInitChain>;
  /** By default, proposes the transactions in order for as long as they fit in `maxTxBytes`. */
  prepareProposal?(request: abci.RequestPrepareProposal): Answer<abci.ResponsePrepareProposal>;
  /** Accepts by default. */
  processProposal?(request: abci.RequestProcessProposal): Answer<abci.ResponseProcessProposal>;
  extendVote?(request: abci.RequestExtendVote): Answer<abci.ResponseExtendVote>;
  /** Accepts by default. */
  verifyVoteExtension?(request: abci.RequestVerifyVoteExtension): Answer<abci.ResponseVerifyVoteExtension>;
  /** Executes a decided block, without saving anything yet. Without `txResults`, each transaction succeeds. */
  finalizeBlock?(request: abci.RequestFinalizeBlock): Answer<abci.ResponseFinalizeBlock>;
  /** Saves the block that was just executed. */
  commit?(request: abci.RequestCommit): Answer<abci.ResponseCommit>;

  /** With `deliverTx` and `endBlock`, executes a block in steps. The three are called only without `finalizeBlock`. */
  beginBlock?(request: BlockStart): Answer<{ events: abci.Event[] }>;
  deliverTx?(request: { tx: Buffer }): Answer<abci.ExecTxResult>;
  endBlock?(request: { height: number }): Answer<BlockEnd>;

  listSnapshots?(request: abci.RequestListSnapshots): Answer<abci.ResponseListSnapshots>;
  offerSnapshot?(request: abci.RequestOfferSnapshot): Answer<abci.ResponseOfferSnapshot>;
  loadSnapshotChunk?(request: abci.RequestLoadSnapshotChunk): Answer<abci.ResponseLoadSnapshotChunk>;
  applySnapshotChunk?(request: abci.RequestApplySnapshotChunk): Answer<abci.ResponseApplySnapshotChunk>;

  /** Only ABCI 0.34 has this call. */
  setOption?(request: { key: string; value: string }): Answer<{ code: number; log: string; info: string }>;
  /** Called once, after the last call has ended, when the node or server stops. */
  close?(): void | Promise<void>;
}
