import type { abci, Header } from '@encke/proto';

export type AbciMethod = abci.Request['kind'];
export type RequestOf<M extends AbciMethod> = Extract<abci.Request, { kind: M }>['value'];
export type ResponseOf<M extends AbciMethod> = Extract<abci.Response, { kind: M }>['value'];

/**
 * One of a node's connections to its app, whatever the transport and dialect. Calls are pipelined, and the app
 * gets them in the order made. A lost connection or an exception from the app stops the node.
 */
export interface AppConnection {
  call<M extends Exclude<AbciMethod, 'finalizeBlock' | 'commit'>>(
    method: M,
    request: RequestOf<M>,
  ): Promise<ResponseOf<M>>;
  checkTxs(txs: Buffer[], type: number): Promise<abci.ResponseCheckTx[]>;
  /** True for the dialects whose app hash comes from `commit`, and is empty in the answer to `finalizeBlock`. */
  readonly hashesAtCommit: boolean;
  finalizeBlock(request: abci.RequestFinalizeBlock, header: Header): Promise<abci.ResponseFinalizeBlock>;
  commit(): Promise<{ retainHeight: number; appHash?: Buffer }>;
  close(): Promise<void>;
}
