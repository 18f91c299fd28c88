import { setTimeout as sleep } from 'node:timers/promises';
import type { ConnectionName, NodeContext } from '@encke/messages';
import { abci, type Header } from '@encke/proto';
import { createLogger } from '@encke/telemetry';
import { parseAddress } from './address.ts';
import { dialSocket } from './socket-client.ts';

export type { ConnectionName };
export type Method = abci.Request['kind'];
export type RequestOf<M extends Method> = Extract<abci.Request, { kind: M }>['value'];
export type ResponseOf<M extends Method> = Extract<abci.Response, { kind: M }>['value'];

/**
 * One of a node's connections to its app, whatever the transport and dialect. Calls are pipelined, and the app
 * gets them in the order made. A lost connection or an exception from the app stops the node.
 */
export interface AppConnection {
  call<M extends Exclude<Method, 'finalizeBlock' | 'commit'>>(method: M, request: RequestOf<M>): Promise<ResponseOf<M>>;
  checkTxs(txs: Buffer[], type: number): Promise<abci.ResponseCheckTx[]>;
  /** True for the dialects whose app hash comes from `commit`, and is empty in the answer to `finalizeBlock`. */
  readonly hashesAtCommit: boolean;
  finalizeBlock(request: abci.RequestFinalizeBlock, header: Header): Promise<abci.ResponseFinalizeBlock>;
  commit(): Promise<{ retainHeight: number; appHash?: Buffer }>;
  close(): Promise<void>;
}

function connection(
  ask: (request: abci.Request) => Promise<abci.Response | undefined>,
  rest: Pick<AppConnection, 'checkTxs' | 'close'>,
): AppConnection {
  const call = async <M extends Method>(kind: M, value: RequestOf<M>) =>
    (await ask({ kind, value } as abci.Request))?.value as ResponseOf<M>;
  return {
    ...rest,
    call,
    hashesAtCommit: false,
    finalizeBlock: (request) => call('finalizeBlock', request),
    commit: () => call('commit', {}),
  };
}

/** Connects to the app inside the node if there is one, and else to `proxy_app`, waiting until it is up. */
export async function connectApp(context: NodeContext, name: ConnectionName): Promise<AppConnection> {
  const { actors, settings, signal } = context;
  if (actors.app.present) {
    return connection((request) => actors.app.ask({ kind: 'call', connection: name, request }), {
      checkTxs: (txs, type) => actors.app.ask({ kind: 'checkTxs', connection: name, txs, type }),
      close: () => Promise.resolve(),
    });
  }
  const address = settings.proxyApp;
  const endpoint = parseAddress(address);
  const explain = (what: string) => {
    const error = new Error(`the app at ${address} ${what}`);
    if (!signal.aborted) context.fail(error);
    return error;
  };
  const wire = { framing: 'unsigned', request: abci.Request, response: abci.Response } as const;
  for (let attempt = 0; ; attempt++) {
    try {
      const transport = await dialSocket(endpoint, wire, explain, signal);
      return connection(async (request) => (await transport.send([request]))[0], {
        checkTxs: async (txs, type) =>
          (await transport.send(txs.map((tx) => ({ kind: 'checkTx', value: { tx, type } })))).map(
            ({ value }) => value as abci.ResponseCheckTx,
          ),
        close: () => transport.close(),
      });
    } catch (error) {
      signal.throwIfAborted();
      if (attempt % 50 === 0) createLogger(settings, 'abci').info('Waiting for the app', { address, error });
      await sleep(200, undefined, { signal });
    }
  }
}
