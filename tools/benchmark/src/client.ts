// The client shares the cores with what it measures, so it stays clear of `fetch`, which costs several times more.
import { once } from 'node:events';
import http from 'node:http';
import type { TestNode } from '@encke/testnet';
import { WebSocket } from 'ws';

/** Far enough to pass the version and the id of an answer. */
const ENVELOPE_BYTES = 64;
const SHOWN_ANSWER_BYTES = 400;
const agent = new http.Agent({ keepAlive: true });

export type RpcEndpoint = Pick<TestNode, 'rpcPort'>;

export const requestText = (method: string, params: object, id = 1): string =>
  JSON.stringify({ jsonrpc: '2.0', id, method, params });

export const hasResult = (answer: Buffer): boolean => answer.subarray(0, ENVELOPE_BYTES).includes('"result"');

/** Gives the answer unparsed. Rejects if it is an error. */
export function post({ rpcPort: port }: RpcEndpoint, request: string): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const read = (response: http.IncomingMessage) => {
      const chunks: Buffer[] = [];
      response.on('data', (chunk: Buffer) => chunks.push(chunk)).on('error', reject);
      response.on('end', () => {
        const answer = Buffer.concat(chunks);
        if (hasResult(answer)) resolve(answer);
        else reject(new Error(`${request} got ${answer.toString('utf8', 0, SHOWN_ANSWER_BYTES)}`));
      });
    };
    http.request({ host: '127.0.0.1', port, method: 'POST', agent }, read).on('error', reject).end(request);
  });
}

export async function call<Result>(server: RpcEndpoint, method: string, params: object = {}): Promise<Result> {
  const answer = await post(server, requestText(method, params));
  return (JSON.parse(answer.toString()) as { result: Result }).result;
}

export async function openSocket({ rpcPort }: RpcEndpoint, onMessage: (data: Buffer) => void): Promise<WebSocket> {
  const socket = new WebSocket(`ws://127.0.0.1:${rpcPort}/websocket`, { maxPayload: 0 }).on('message', onMessage);
  await once(socket, 'open');
  return socket;
}
