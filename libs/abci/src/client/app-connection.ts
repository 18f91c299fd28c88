import { type ConnectionName, fromRuns, type NodeContext } from '@encke/messages';
import type { abci, Header } from '@encke/proto';
import { createLogger, openMetrics } from '@encke/telemetry';
import { dialApp } from './dial.ts';
import { directConnection } from './direct-connection.ts';
import { measured } from './metrics.ts';

export type { ConnectionName };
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

/** Connects to the app inside the node if there is one, and else to `proxy_app`, waiting until it is up. */
export async function connectApp(context: NodeContext, name: ConnectionName): Promise<AppConnection> {
  const metrics = await openMetrics(context.settings);
  const app = await reachApp(context, name);
  return metrics ? measured(app, metrics) : app;
}

function reachApp(context: NodeContext, name: ConnectionName): AppConnection | Promise<AppConnection> {
  const { actors, settings, signal } = context;
  if (actors.app.present) {
    return directConnection({
      ask: (request) => actors.app.ask({ kind: 'call', connection: name, request }),
      checkTxs: (txs, type) => actors.app.ask({ kind: 'checkTxs', connection: name, txs, type }).then(fromRuns),
      close: () => Promise.resolve(),
    });
  }
  const log = createLogger(settings, 'abci');
  const address = settings.proxyApp;
  return dialApp({
    address,
    transport: settings.abci,
    dialect: settings.abciDialect,
    signal,
    formatSetting: (setting, value) => `${setting === 'dialect' ? 'abci_dialect' : 'abci'} = "${value}"`,
    onWait: (reason) => log.info('Waiting for the app', { address, connection: name, reason }),
    onLoss: (error) => signal.aborted || context.fail(error),
  });
}
