// JSON-RPC 2.0 requests and replies, as CometBFT spells them.
import { isJsonObject } from '@encke/chain-json';

const ERRORS = {
  parse: { code: -32700, message: 'Parse error. Invalid JSON' },
  request: { code: -32600, message: 'Invalid Request' },
  method: { code: -32601, message: 'Method not found' },
  params: { code: -32602, message: 'Invalid params' },
  internal: { code: -32603, message: 'Internal error' },
  server: { code: -32000, message: 'Server error' },
};

/** An error for the client. Its message becomes the error's `data`. */
export class RpcError extends Error {
  override name = 'RpcError';

  constructor(
    readonly kind: keyof typeof ERRORS,
    data = '',
  ) {
    super(data);
  }
}

/** A result that is JSON text already. */
export class RawJson {
  constructor(readonly text: string) {}
}

export interface RpcRequest {
  /** As JSON text. A notification has none, and is neither run nor answered. */
  id: string | undefined;
  method: string;
  params: unknown;
}

export function parseJson(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString());
  } catch (error) {
    if (error instanceof SyntaxError) throw new RpcError('parse', error.message);
    throw error;
  }
}

export function readRequest(json: unknown): RpcRequest {
  if (!isJsonObject(json)) throw new RpcError('parse', 'a request must be an object');
  const { id = null, method = '', params } = json;
  if (typeof method !== 'string') throw new RpcError('parse', 'method must be a string');
  if (id === null) return { id: undefined, method, params };
  if (typeof id !== 'string' && !Number.isInteger(id)) throw new RpcError('parse', 'id must be a string or an integer');
  return { id: JSON.stringify(id), method, params };
}

/** A reply up to its result, which a closing brace must follow. */
export const replyHead = (id: string) => `{"jsonrpc":"2.0","id":${id},"result":`;

export function resultReply(id: string, result: unknown): string {
  return `${replyHead(id)}${result instanceof RawJson ? result.text : JSON.stringify(result)}}`;
}

export function errorReply(id: string | undefined, { kind, message }: RpcError): string {
  const error = JSON.stringify({ ...ERRORS[kind], data: message || undefined });
  return `{"jsonrpc":"2.0",${id === undefined ? '' : `"id":${id},`}"error":${error}}`;
}
