import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Config } from '@encke/config';
import { applyCors, type CorsSettings } from './cors.ts';
import type { Dispatcher, RpcReply } from './dispatcher.ts';
import { parseJson, readRequest, type RpcRequest, RpcError } from './envelope.ts';
import { commonHeaders, HttpResponse, TYPE } from './http-response.ts';
import { indexPage } from './index-page.ts';
import type { BodyPieces } from './large-answer.ts';
import { argsFromJson, argsFromUri, type RouteArgs, type ParamSpecs } from './params.ts';
import type { RpcRoute } from './route.ts';

export type HttpSettings = CorsSettings & Pick<Config['rpc'], 'maxBodyBytes' | 'maxRequestBatchSize'>;

/** Answers the requests for one path that is not a route. */
export type HttpPage = (request: IncomingMessage, response: ServerResponse) => void | Promise<void>;

interface HttpReply {
  reply: RpcReply;
  /** If the reply is no error. */
  cacheable: boolean;
}

const URI_ID = '-1';
/** The rest of a longer batch runs once these are sent. Calls with small answers don't count. */
const BATCH_CALLS_AT_ONCE = 16;

const isCacheable = ({ reply, cacheable }: HttpReply) => cacheable && !reply.error;
const textOf = ({ reply: { body } }: HttpReply) => (typeof body === 'string' ? body : undefined);

function uriStatus(error?: RpcError): number {
  if (!error) return 200;
  return error.kind === 'method' ? 404 : 500;
}

/** Gives undefined for a body over the limit, whose rest is read and dropped so that the client sees the answer. */
function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    request.on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes > maxBytes) resolve(undefined);
      else chunks.push(chunk);
    });
    request.on('end', () => resolve(Buffer.concat(chunks)));
  });
}

function sendOutcome(client: HttpResponse, outcome: HttpReply, statusOf: typeof uriStatus): void | Promise<void> {
  const { reply } = outcome;
  if (typeof reply.body === 'string')
    return client.send(statusOf(reply.error), TYPE.json, reply.body, isCacheable(outcome));
  return client.sendChunks(reply.body, () => ({ status: statusOf(reply.error), cacheable: isCacheable(outcome) }));
}

/** Serves URI calls at `/<route>`, JSON-RPC at `/`, and pages. */
export class HttpEndpoint {
  constructor(
    private readonly settings: HttpSettings,
    private readonly dispatcher: Dispatcher,
    private readonly pages: Record<string, HttpPage>,
  ) {}

  async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (applyCors(this.settings, request, response)) return void response.writeHead(204, commonHeaders()).end();
    const client = new HttpResponse(response, this.dispatcher.budget);
    const target = request.url ?? '/';
    const path = target.split('?', 1)[0]!;
    if (Object.hasOwn(this.pages, path)) {
      for (const [name, value] of Object.entries(commonHeaders())) response.setHeader(name, value);
      await this.pages[path]!(request, response);
      return client.updateUnsent();
    }
    if (path === '/websocket') return client.send(400, TYPE.text, 'This path takes WebSocket connections only.\n');
    const route = this.dispatcher.find(path.slice(1));
    if (!route && path !== '/') return client.send(404, TYPE.text, 'No such route. The page at / lists them.\n');

    const { maxBodyBytes } = this.settings;
    const body = await readBody(request, maxBodyBytes);
    if (!body) {
      return this.refuse(client, 400, new RpcError('request', `the body is over max_body_bytes (${maxBodyBytes})`));
    }
    if (route) {
      const isForm = request.headers['content-type']?.startsWith('application/x-www-form-urlencoded');
      const given = new URLSearchParams(`${target.slice(path.length + 1)}&${isForm ? body.toString() : ''}`);
      const outcome = await this.call(route, URI_ID, (params) => argsFromUri(params, given), client);
      return sendOutcome(client, outcome, uriStatus);
    }
    if (body.length > 0) return this.serveJsonRpc(body, client);
    client.send(200, TYPE.html, indexPage(this.dispatcher.routes, Object.keys(this.pages)));
  }

  /** Reports a fault that `serve` rejected with. */
  sendFailure(response: ServerResponse, error: unknown): void {
    const { body } = this.dispatcher.failure(undefined, error);
    if (response.headersSent) response.destroy();
    else new HttpResponse(response, this.dispatcher.budget).send(500, TYPE.json, body);
  }

  private async serveJsonRpc(body: Buffer, client: HttpResponse): Promise<void> {
    const json = parseJson(body);
    if (Array.isArray(json)) return this.serveBatch(json, client);
    const request = readRequest(json);
    // A notification is neither run nor answered.
    if (request.id === undefined) return client.send(200, TYPE.json, '');
    return sendOutcome(client, await this.callJson(request, client), () => 200);
  }

  private async serveBatch(batch: unknown[], client: HttpResponse): Promise<void> {
    const limit = this.settings.maxRequestBatchSize;
    if (batch.length === 0) return this.refuse(client, 200, new RpcError('request', 'the batch is empty'));
    if (limit > 0 && batch.length > limit) {
      return this.refuse(client, 200, new RpcError('request', `the batch is over max_request_batch_size (${limit})`));
    }
    const requests = batch.map(readRequest).filter(({ id }) => id !== undefined);
    if (requests.length === 0) return client.send(200, TYPE.json, '');
    const outcomes = await this.callSome(requests, client);
    const texts = outcomes.map(textOf);
    if (requests.length === 0 && !texts.includes(undefined)) {
      return client.send(200, TYPE.json, `[${texts.join(',')}]`, outcomes.every(isCacheable));
    }
    // The headers leave before it is known whether each call succeeds.
    return client.sendChunks(this.batchPieces(outcomes, requests, client), () => ({ status: 200, cacheable: false }));
  }

  /** Takes the next calls off a batch, and runs them together. */
  private callSome(requests: RpcRequest[], client: HttpResponse): Promise<HttpReply[]> {
    let count = 0;
    const end = requests.findIndex(
      ({ method }) => !this.dispatcher.find(method)?.bulk && ++count > BATCH_CALLS_AT_ONCE,
    );
    return Promise.all(
      requests.splice(0, end < 0 ? Infinity : end).map(async (request) => {
        const outcome = await this.callJson(request, client);
        client.gather(textOf(outcome)?.length ?? 0);
        return outcome;
      }),
    );
  }

  private async *batchPieces(outcomes: HttpReply[], requests: RpcRequest[], client: HttpResponse): BodyPieces {
    for (let before = '['; outcomes.length > 0; before = ',') {
      const { body } = outcomes.shift()!.reply;
      if (typeof body === 'string') {
        client.gather(-body.length);
        yield before + body;
      } else {
        yield before;
        yield* body;
      }
      if (outcomes.length === 0) outcomes.push(...(await this.callSome(requests, client)));
    }
    yield ']';
  }

  private callJson({ id, method, params: given }: RpcRequest, client: HttpResponse): Promise<HttpReply> {
    return this.call(this.dispatcher.find(method), id!, (params) => argsFromJson(params, given), client);
  }

  private async call(
    route: RpcRoute | undefined,
    id: string,
    readArgs: (params: ParamSpecs) => RouteArgs<ParamSpecs>,
    client: HttpResponse,
  ): Promise<HttpReply> {
    for (let backpressure; (backpressure = this.dispatcher.congestionFor(route));) await backpressure.drained();
    let args: RouteArgs<ParamSpecs> = {};
    const reply = await new Promise<RpcReply>((resolve) => {
      this.dispatcher.run(route, id, (params) => (args = readArgs(params)), { client }, resolve);
    });
    return { reply, cacheable: route?.cacheable?.(args) ?? false };
  }

  private refuse(client: HttpResponse, status: number, error: RpcError): void {
    client.send(status, TYPE.json, this.dispatcher.failure(undefined, error).body);
  }
}
