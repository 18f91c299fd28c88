import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import type { Dispatcher, RpcReply } from './dispatcher.ts';
import { parseJson, readRequest, type RpcRequest, RpcError } from './envelope.ts';
import { argsFromJson, type ParamSpecs } from './params.ts';
import type { Backpressure } from './route.ts';
import { WebSocketWriter } from './websocket-writer.ts';

const KIB = 1024;
/** Calls under way count their requests' bytes, and an allowance for their answers, against this. */
const MAX_CALL_BYTES = 16 * KIB * KIB;
const ANSWER_BYTES = { bulk: KIB, other: KIB * KIB };
/** Keeps proxies from closing a quiet socket. No pong is demanded, since a subscriber may pause for any time. */
const PING_INTERVAL_MS = 27_000;

/** Clients of CometBFT expect bad parameters on a WebSocket to be an internal error. */
function readArgs(params: ParamSpecs, request: RpcRequest) {
  try {
    return argsFromJson(params, request.params);
  } catch (error) {
    throw error instanceof RpcError ? new RpcError('internal', error.message) : error;
  }
}

/** Serves one WebSocket. Calls start in the order sent, and each is answered when it is done. */
export class WebSocketSession {
  private readonly writer: WebSocketWriter;
  private readonly caller: Parameters<Dispatcher['run']>[3];
  /** Messages that have been read and can't start yet. While there is any, the socket is paused. */
  private readonly backlog: Buffer[] = [];
  private callBytes = 0;
  private isWaitingForDrain = false;
  private isRetryDue = false;

  constructor(
    private readonly ws: WebSocket,
    socket: Duplex,
    private readonly dispatcher: Dispatcher,
  ) {
    const writer = (this.writer = new WebSocketWriter(ws, socket, dispatcher));
    this.caller = { client: writer.client, channel: writer };
    const pinger = setInterval(() => writer.hasRoom && ws.ping(), PING_INTERVAL_MS);
    ws.on('message', (message: Buffer) => this.receive(message));
    // We send the pongs instead of ws, so that a client that pings and never reads can't pile them up.
    ws.on('ping', (data) => writer.hasRoom && ws.pong(data));
    ws.on('error', (error) => dispatcher.log.debug('A WebSocket failed', { error }));
    ws.on('close', () => clearInterval(pinger));
    writer.on('ready', () => this.retrySoon());
  }

  private receive(message: Buffer): void {
    if (this.backlog.length === 0 && this.tryToStart(message)) return;
    this.backlog.push(message);
    this.ws.pause();
  }

  private retrySoon(): void {
    if (this.backlog.length === 0 || this.isRetryDue) return;
    this.isRetryDue = true;
    // A microtask runs before subscriptions refill the socket, so a busy subscriber can still unsubscribe.
    queueMicrotask(() => {
      this.isRetryDue = false;
      const firstLeft = this.backlog.findIndex((message) => !this.tryToStart(message));
      this.backlog.splice(0, firstLeft < 0 ? Infinity : firstLeft);
      if (this.backlog.length === 0) this.ws.resume();
    });
  }

  private waitForDrain(backpressure: Backpressure): void {
    this.isWaitingForDrain = true;
    void backpressure.drained().then(() => {
      this.isWaitingForDrain = false;
      this.retrySoon();
    });
  }

  /** Returns false if the message has to wait. */
  private tryToStart(message: Buffer): boolean {
    if (!this.writer.ready || this.isWaitingForDrain || this.callBytes >= MAX_CALL_BYTES) return false;
    let request: RpcRequest;
    try {
      request = readRequest(parseJson(message));
    } catch (error) {
      this.writer.answer(this.dispatcher.failure(undefined, error).body);
      return true;
    }
    if (request.id === undefined) return true;
    const route = this.dispatcher.find(request.method);
    const backpressure = this.dispatcher.congestionFor(route);
    if (backpressure) {
      this.waitForDrain(backpressure);
      return false;
    }
    const bytes = message.length + (route?.bulk ? ANSWER_BYTES.bulk : ANSWER_BYTES.other);
    this.callBytes += bytes;
    const finish = ({ body }: RpcReply) => {
      this.callBytes -= bytes;
      this.writer.answer(body);
      this.retrySoon();
    };
    this.dispatcher.run(route, request.id, (params) => readArgs(params, request), this.caller, finish);
    return true;
  }
}
