import type { ChainEvent } from '@encke/messages';
import type { abci } from '@encke/proto';

/** A transaction that the app has checked. */
export interface SentTx {
  /** SHA-256 of the transaction in upper-case hex, as `tx.hash` in a query has it. */
  hash: string;
  /** With a code other than 0, the transaction was not accepted. */
  checkTx: abci.ResponseCheckTx;
}

/** A transaction in a committed block. */
export interface CommittedTx extends SentTx {
  height: number;
  index: number;
  /** With a code other than 0, the transaction failed, though it is in the block. */
  result: abci.ExecTxResult;
}

export interface QueryOptions {
  path?: string;
  data?: string | Uint8Array;
  /** Default: 0, which apps take for the latest. */
  height?: number;
  prove?: boolean;
}

export interface EventOptions {
  /** Replays the stored events from this height, then goes on with new ones. Default: only new ones. */
  fromHeight?: number;
  /** Ends the iteration, as leaving the loop does. */
  signal?: AbortSignal;
}

/** A node that runs in this process. Text stands for its UTF-8 bytes. */
export interface NodeHandle {
  /** Where the RPC listens, with the ports chosen for port 0. Empty if `rpc.laddr` is. */
  readonly rpcAddresses: readonly string[];
  /** Resolves after `stop`, and rejects if the node fails. Unless you handle that, it is an unhandled rejection. */
  readonly ended: Promise<void>;
  /** Offers a transaction to the mempool. Rejects if that turns it away, as when it is full or has seen it before. */
  sendTx(tx: string | Uint8Array): Promise<SentTx>;
  /** Sends a transaction and waits for its block, for at most `rpc.timeout_broadcast_tx_commit`. */
  commitTx(tx: string | Uint8Array): Promise<CommittedTx>;
  query(options: QueryOptions): Promise<abci.ResponseQuery>;
  /**
   * Subscribes to the events that match a query such as `tm.event = 'Tx'`. Those of committed blocks are never lost,
   * however slowly they are read. The iteration ends when the node is stopped, and throws if the node fails.
   */
  events(query: string, options?: EventOptions): Promise<AsyncIterableIterator<ChainEvent>>;
  /** Closes the app and every thread, socket and file of the node. Returns `ended`. */
  stop(): Promise<void>;
}

/** What `commitTx` rejects with if the app's CheckTx refuses the transaction. */
export class TxRejected extends Error {
  override name = 'TxRejected';

  constructor(readonly checkTx: abci.ResponseCheckTx) {
    super(`the app rejected the transaction with code ${checkTx.code}${checkTx.log && `: ${checkTx.log}`}`);
  }
}
