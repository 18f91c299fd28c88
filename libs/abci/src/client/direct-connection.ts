import type { abci } from '@encke/proto';
import type { AppConnection, AbciMethod, RequestOf, ResponseOf } from './app-connection.ts';
import type { AbciMessage, AbciTransport } from '../protocol/transport.ts';

/** Carries requests to an app: as messages to the app actor, or over a transport. */
export interface AppChannel extends Pick<AppConnection, 'checkTxs' | 'close'> {
  ask(this: void, request: abci.Request): Promise<AbciMessage>;
}

export async function sendOne(transport: AbciTransport, request: AbciMessage): Promise<AbciMessage> {
  return (await transport.send([request]))[0]!;
}

export function channelOver(transport: AbciTransport): AppChannel {
  return {
    ask: (request) => sendOne(transport, request),
    async checkTxs(txs, type) {
      const responses = await transport.send(txs.map((tx) => ({ kind: 'checkTx', value: { tx, type } })));
      return responses.map(({ value }) => value as abci.ResponseCheckTx);
    },
    close: () => transport.close(),
  };
}

/** A connection to an app that speaks ABCI 0.38, as the node does. */
export function directConnection({ ask, ...channel }: AppChannel): AppConnection {
  const call = async <M extends AbciMethod>(kind: M, value: RequestOf<M>) =>
    (await ask({ kind, value } as abci.Request)).value as ResponseOf<M>;
  return {
    ...channel,
    call,
    hashesAtCommit: false,
    finalizeBlock: (request) => call('finalizeBlock', request),
    commit: () => call('commit', {}),
  };
}
