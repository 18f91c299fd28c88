import http from 'node:http';
import https from 'node:https';
import { Invalid } from '@encke/chain';
import { isJsonObject, type Shape } from '@encke/chain-json';
import { ADDRESS_TIMEOUT_MS } from '@encke/config/dial-timeout';
import { Unavailable } from './errors.ts';

/** The server answered with a JSON-RPC error. */
export class RemoteError extends Unavailable {
  override name = 'RemoteError';

  constructor(
    readonly code: number,
    readonly summary: string,
    readonly data: string,
  ) {
    super(data || summary);
  }
}

export interface RpcLimits {
  /** For a whole call, so that a trickle can't keep it open. Default: 10 s. */
  timeoutMs?: number;
  /** Default: 8 MiB, which holds a commit of 10,000 validators. */
  maxResponseBytes?: number;
}

const MAX_ERROR_CHARACTERS = 1000;
const INTERNAL_ERROR = -32603;

/** Reads an RPC address as config.toml spells it: `host:port`, or a URL with tcp, http or https. */
function rpcUrl(address: string): URL {
  const text = address.includes('://') ? address.replace(/^tcp:/, 'http:') : `http://${address}`;
  if (!/^https?:/.test(text) || !URL.canParse(text)) {
    throw new RangeError(`"${address}" is not an RPC address such as host:26657 or https://host`);
  }
  return new URL(text);
}

function resultOf(status: number | undefined, body: string): unknown {
  let answer: unknown;
  try {
    answer = JSON.parse(body);
  } catch (cause) {
    throw new Unavailable(`the answer, of HTTP status ${status}, is not JSON`, { cause });
  }
  if (isJsonObject(answer) && isJsonObject(answer.error)) {
    const { code, message, data } = answer.error;
    const clip = (text: unknown) =>
      typeof text === 'string' ? text.slice(0, MAX_ERROR_CHARACTERS).replace(/\p{Cc}/gu, ' ') : '';
    throw new RemoteError(typeof code === 'number' ? code : INTERNAL_ERROR, clip(message), clip(data));
  }
  if (isJsonObject(answer) && 'result' in answer) return answer.result;
  throw new Unavailable(`the answer, of HTTP status ${status}, is not JSON-RPC`);
}

/** Calls a node's JSON-RPC over HTTP, within limits of time and size. It follows no redirect. */
export class RpcClient {
  /** The address, without any password. */
  readonly name: string;
  readonly url: URL;

  constructor(
    address: string,
    private readonly limits: RpcLimits = {},
  ) {
    this.url = rpcUrl(address);
    this.name = this.url.origin + this.url.pathname.replace(/\/$/, '');
  }

  /** Throws Unavailable for all that goes wrong, unless `signal` ended the call. */
  async call<T>(method: string, params: object, result: Pick<Shape<T>, 'fromJson'>, signal?: AbortSignal): Promise<T> {
    const json = resultOf(...(await this.post(method, params, signal)));
    try {
      return result.fromJson(json);
    } catch (cause) {
      if (!(cause instanceof Invalid)) throw cause;
      throw new Unavailable(`in the answer to ${method}, ${cause.message}`, { cause });
    }
  }

  private async post(
    method: string,
    params: object,
    signal?: AbortSignal,
  ): Promise<[status: number | undefined, body: string]> {
    signal?.throwIfAborted();
    const { timeoutMs = 10_000, maxResponseBytes = 8 * 1024 * 1024 } = this.limits;
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
    const headers = { 'content-type': 'application/json', 'content-length': Buffer.byteLength(body) };
    const options = { method: 'POST', headers, signal, autoSelectFamilyAttemptTimeout: ADDRESS_TIMEOUT_MS };
    const request = (this.url.protocol === 'https:' ? https : http).request(this.url, options);
    let isLate = false;
    const timer = setTimeout(() => {
      isLate = true;
      request.destroy();
    }, timeoutMs);
    try {
      const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
        request.on('response', resolve).on('error', reject).end(body);
      });
      const pieces: Buffer[] = [];
      let bytes = 0;
      for await (const piece of response as AsyncIterable<Buffer>) {
        bytes += piece.length;
        if (bytes > maxResponseBytes) throw new Error(`the answer is over ${maxResponseBytes} bytes`);
        pieces.push(piece);
      }
      return [response.statusCode, Buffer.concat(pieces).toString()];
    } catch (cause) {
      signal?.throwIfAborted();
      const { message, code } = cause as NodeJS.ErrnoException;
      throw new Unavailable(`${method} failed: ${isLate ? `no answer within ${timeoutMs} ms` : message || code}`, {
        cause,
      });
    } finally {
      clearTimeout(timer);
    }
  }
}
