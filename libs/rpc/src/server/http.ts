import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Config } from '@encke/config';
import { applyCors, type CorsSettings } from './cors.ts';
import type { Dispatcher, Reply } from './dispatcher.ts';
import { parseJson, readRequest, type Request, RpcError } from './envelope.ts';
import { indexPage } from './index-page.ts';
import { argsFromJson, argsFromUri, type ArgsOf, type Params } from './params.ts';
import type { Route } from './route.ts';

export type HttpSettings = CorsSettings & Pick<Config['rpc'], 'maxBodyBytes' | 'maxRequestBatchSize'>;

/** Answers the requests for one path that is not a route. */
export type Page = (request: IncomingMessage, response: ServerResponse) => void | Promise<void>;

type HttpReply = Pick<Reply, 'text' | 'error'> & { cacheable: boolean };

const URI_ID = '-1';
const CACHE_FOR_A_DAY = 'public, max-age=86400';
/** A client that takes nothing of its answer for this long is disconnected. */
const WRITE_TIMEOUT_MS = 30_000;
const TYPE = { json: 'application/json', html: 'text/html; charset=utf-8', text: 'text/plain; charset=utf-8' };

/** Gives undefined for a body over the limit, whose rest is read and dropped so that the client sees the answer. */
function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    const declaredBytes = Number(request.headers['content-length']);
    let bytes = 0;
    request.on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes > maxBytes) resolve(undefined);
      // Most bodies come whole, and their answer need not wait for the stream to wind down.
      else if (chunk.length === declaredBytes) resolve(chunk);
      else chunks.push(chunk);
    });
    request.on('end', () => resolve(Buffer.concat(chunks)));
  });
}

const commonHeaders = (): Record<string, string | number> => ({
  'X-Server-Time': Math.floor(Date.now() / 1000),
  'X-Content-Type-Options': 'nosniff',
});

/** Node writes headers faster if they come all at once. */
function send(response: ServerResponse, status: number, type: string, body: string, cacheable = false): void {
  const headers = commonHeaders();
  if (cacheable) headers['Cache-Control'] = CACHE_FOR_A_DAY;
  headers['Content-Type'] = type;
  headers['Content-Length'] = Buffer.byteLength(body);
  response.writeHead(status, headers).end(body);
  if (response.writableLength > 0) response.setTimeout(WRITE_TIMEOUT_MS);
}

/** Serves URI calls at `/<route>`, JSON-RPC at `/`, and pages. */
export class HttpEndpoint {
  constructor(
    private readonly settings: HttpSettings,
    private readonly dispatcher: Dispatcher,
    private readonly pages: Record<string, Page>,
  ) {}

  async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (applyCors(this.settings, request, response)) return void response.writeHead(204, commonHeaders()).end();
    const target = request.url ?? '/';
    const path = target.split('?', 1)[0]!;
    if (Object.hasOwn(this.pages, path)) {
      for (const [name, value] of Object.entries(commonHeaders())) response.setHeader(name, value);
      return this.pages[path]!(request, response);
    }
    if (path === '/websocket') return send(response, 400, TYPE.text, 'This path takes WebSocket connections only.\n');
    const route = this.dispatcher.find(path.slice(1));
    if (!route && path !== '/') return send(response, 404, TYPE.text, 'No such route. The page at / lists them.\n');

    const { maxBodyBytes } = this.settings;
    const body = await readBody(request, maxBodyBytes);
    if (!body) {
      return this.refuse(response, 400, new RpcError('request', `the body is over max_body_bytes (${maxBodyBytes})`));
    }
    if (route) {
      const isForm = request.headers['content-type']?.startsWith('application/x-www-form-urlencoded');
      const given = new URLSearchParams(`${target.slice(path.length + 1)}&${isForm ? body.toString() : ''}`);
      return this.serveUri(route, given, response);
    }
    if (body.length > 0) return this.serveJsonRpc(body, response);
    send(response, 200, TYPE.html, indexPage(this.dispatcher.routes, Object.keys(this.pages)));
  }

  /** Reports a fault that `serve` rejected with. */
  abandon(response: ServerResponse, error: unknown): void {
    const { text } = this.dispatcher.failure(undefined, error);
    if (response.headersSent) response.destroy();
    else send(response, 500, TYPE.json, text);
  }

  private async serveUri(route: Route, given: URLSearchParams, response: ServerResponse): Promise<void> {
    const { text, error, cacheable } = await this.call(route, URI_ID, (params) => argsFromUri(params, given), response);
    const errorStatus = error?.kind === 'method' ? 404 : 500;
    send(response, error ? errorStatus : 200, TYPE.json, text, cacheable);
  }

  private async serveJsonRpc(body: Buffer, response: ServerResponse): Promise<void> {
    const json = parseJson(body);
    if (Array.isArray(json)) return this.serveBatch(json, response);
    const reply = await this.callJson(readRequest(json), response);
    send(response, 200, TYPE.json, reply?.text ?? '', reply?.cacheable);
  }

  private async serveBatch(batch: unknown[], response: ServerResponse): Promise<void> {
    const limit = this.settings.maxRequestBatchSize;
    if (batch.length === 0) return this.refuse(response, 200, new RpcError('request', 'the batch is empty'));
    if (limit > 0 && batch.length > limit) {
      return this.refuse(response, 200, new RpcError('request', `the batch is over max_request_batch_size (${limit})`));
    }
    const calls = batch.map(readRequest).flatMap((request) => this.callJson(request, response) ?? []);
    const replies = await Promise.all(calls);
    if (replies.length === 0) return send(response, 200, TYPE.json, '');
    const areCacheable = replies.every(({ cacheable }) => cacheable);
    send(response, 200, TYPE.json, `[${replies.map(({ text }) => text).join(',')}]`, areCacheable);
  }

  /** A notification is neither run nor answered. */
  private callJson({ id, method, params: given }: Request, response: ServerResponse): Promise<HttpReply> | undefined {
    if (id === undefined) return undefined;
    return this.call(this.dispatcher.find(method), id, (params) => argsFromJson(params, given), response);
  }

  private async call(
    route: Route | undefined,
    id: string,
    readArgs: (params: Params) => ArgsOf<Params>,
    response: ServerResponse,
  ): Promise<HttpReply> {
    while (route?.gate?.congested) await route.gate.drained();
    let args: ArgsOf<Params> = {};
    const reply = await new Promise<Reply>((resolve) => {
      this.dispatcher.run(route, id, (params) => (args = readArgs(params)), undefined, resolve);
    });
    if (response.closed) reply.release?.();
    else if (reply.release) response.setMaxListeners(0).once('close', reply.release);
    const { text, error } = reply;
    return { text, error, cacheable: !error && (route?.cacheable?.(args) ?? false) };
  }

  private refuse(response: ServerResponse, status: number, error: RpcError): void {
    send(response, status, TYPE.json, this.dispatcher.failure(undefined, error).text);
  }
}
