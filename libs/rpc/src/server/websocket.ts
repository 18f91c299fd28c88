import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import type { Dispatcher, Reply } from './dispatcher.ts';
import { parseJson, readRequest, type Request, RpcError } from './envelope.ts';
import { argsFromJson, type Params } from './params.ts';
import type { Channel, Gate } from './route.ts';

const KIB = 1024;
/** With more than this unsent, no call starts and no event is sent. */
const MAX_UNSENT_BYTES = 256 * KIB;
/** Calls under way count their requests' bytes, and an allowance for their answers, against this. */
const MAX_CALL_BYTES = 16 * KIB * KIB;
const ANSWER_BYTES = { bulk: KIB, other: KIB * KIB };
const MAX_COPIED_BYTES = 16 * KIB;
/** Keeps proxies from closing a quiet socket. No pong is demanded, since a subscriber may pause for any time. */
const PING_INTERVAL_MS = 27_000;
/** Large answers share one allowance, which a client that never reads would otherwise keep from all others. */
const LARGE_ANSWER_TIMEOUT_MS = 60_000;

/** Clients of CometBFT expect bad parameters on a WebSocket to be an internal error. */
function readArgs(params: Params, request: Request) {
  try {
    return argsFromJson(params, request.params);
  } catch (error) {
    throw error instanceof RpcError ? new RpcError('internal', error.message) : error;
  }
}

/** Serves one WebSocket. Calls start in the order sent, and each is answered when it is done. */
export class SocketSession implements Channel {
  /** What the last read brought beyond what could start. While there is any, the socket is not read. */
  private readonly held: Buffer[] = [];
  private callBytes = 0;
  private isCorked = false;
  private isAtGate = false;
  private isRetryDue = false;

  constructor(
    private readonly ws: WebSocket,
    private readonly socket: Duplex,
    private readonly dispatcher: Dispatcher,
  ) {
    const pinger = setInterval(() => this.ready && ws.ping(), PING_INTERVAL_MS);
    ws.on('message', (message: Buffer) => this.receive(message));
    // Pongs are ours to send, so that a client that pings and never reads can't pile them up.
    ws.on('ping', (data) => this.ready && ws.pong(data));
    ws.on('error', (error) => dispatcher.log.debug('A WebSocket failed', { error }));
    ws.on('close', () => clearInterval(pinger));
    socket.on('drain', () => this.retrySoon());
  }

  get ready(): boolean {
    return this.ws.readyState === this.ws.OPEN && this.socket.writableLength < MAX_UNSENT_BYTES;
  }

  on(event: 'ready' | 'close', listener: () => void): void {
    if (event === 'ready') this.socket.on('drain', listener);
    else this.ws.on('close', listener);
  }

  send(message: string, sent?: () => void): void {
    this.cork();
    this.ws.send(message, sent);
  }

  push(head: Buffer, body: Buffer, tail: Buffer): void {
    this.cork();
    const frames = body.length > MAX_COPIED_BYTES ? [head, body, tail] : [Buffer.concat([head, body, tail])];
    frames.forEach((frame, index) => this.ws.send(frame, { binary: false, fin: index === frames.length - 1 }));
  }

  close(): void {
    this.ws.close();
  }

  /** All that is sent in one go shares one system call. */
  private cork(): void {
    if (this.isCorked) return;
    this.isCorked = true;
    this.socket.cork();
    process.nextTick(() => {
      this.isCorked = false;
      this.socket.uncork();
    });
  }

  /** Returns what to call once the answer has left. */
  private awaitReader(release: () => void): () => void {
    const timer = setTimeout(() => this.ws.terminate(), LARGE_ANSWER_TIMEOUT_MS);
    return () => {
      clearTimeout(timer);
      release();
    };
  }

  private receive(message: Buffer): void {
    if (this.held.length === 0 && this.tryToStart(message)) return;
    this.held.push(message);
    this.ws.pause();
  }

  private retrySoon(): void {
    if (this.held.length === 0 || this.isRetryDue) return;
    this.isRetryDue = true;
    // A microtask runs before subscriptions refill the socket, so a busy subscriber can still unsubscribe.
    queueMicrotask(() => {
      this.isRetryDue = false;
      const firstLeft = this.held.findIndex((message) => !this.tryToStart(message));
      this.held.splice(0, firstLeft < 0 ? Infinity : firstLeft);
      if (this.held.length === 0) this.ws.resume();
    });
  }

  private waitAt(gate: Gate): void {
    this.isAtGate = true;
    void gate.drained().then(() => {
      this.isAtGate = false;
      this.retrySoon();
    });
  }

  /** Returns false if the message has to wait. */
  private tryToStart(message: Buffer): boolean {
    if (!this.ready || this.isAtGate || this.callBytes >= MAX_CALL_BYTES) return false;
    let request: Request;
    try {
      request = readRequest(parseJson(message));
    } catch (error) {
      this.send(this.dispatcher.failure(undefined, error).text);
      return true;
    }
    if (request.id === undefined) return true;
    const route = this.dispatcher.find(request.method);
    if (route?.gate?.congested) {
      this.waitAt(route.gate);
      return false;
    }
    const bytes = message.length + (route?.bulk ? ANSWER_BYTES.bulk : ANSWER_BYTES.other);
    this.callBytes += bytes;
    const finish = ({ text, release }: Reply) => {
      this.callBytes -= bytes;
      this.send(text, release && this.awaitReader(release));
      this.retrySoon();
    };
    this.dispatcher.run(route, request.id, (params) => readArgs(params, request), this, finish);
    return true;
  }
}
