import type { Duplex } from 'node:stream';
import { LARGE_JSON_SIZE } from '@encke/events';
import type { WebSocket } from 'ws';
import { ClientConnection } from './client-connection.ts';
import type { Dispatcher } from './dispatcher.ts';
import { RawJson } from './envelope.ts';
import { bufferedPieces, type BodyPieces } from './large-answer.ts';
import type { WebSocketChannel } from './route.ts';

const KIB = 1024;
/** With more than this unsent, no call starts and no event is sent. */
const MAX_UNSENT_BYTES = 256 * KIB;
const MAX_COPIED_BYTES = 16 * KIB;
const CLOSE_CODE_FAILED = 1011;
const MAX_CLOSE_REASON_BYTES = 123;

/** The sending side of one WebSocket. A large message goes out in fragments, and later messages wait behind it. */
export class WebSocketWriter implements WebSocketChannel {
  readonly client: ClientConnection;
  /** The first is being sent. It is empty unless a large message is under way. */
  private readonly queue: { message: string | BodyPieces; isAnswer: boolean }[] = [];
  private queuedBytes = 0;
  private queuedAnswers = 0;
  private readonly readyListeners: (() => void)[] = [];
  private isCorked = false;
  private isClosing = false;

  constructor(
    private readonly ws: WebSocket,
    private readonly socket: Duplex,
    private readonly dispatcher: Dispatcher,
  ) {
    this.client = new ClientConnection(socket, dispatcher.budget);
    socket.on('drain', () => {
      this.client.noteProgress();
      this.updateUnsent();
      this.announceReady();
    });
  }

  /** Whether a ping or a pong may be sent, which can go between fragments. */
  get hasRoom(): boolean {
    return this.ws.readyState === this.ws.OPEN && this.socket.writableLength < MAX_UNSENT_BYTES;
  }

  get ready(): boolean {
    return this.queue.length === 0 && this.hasRoom;
  }

  on(event: 'ready' | 'close', listener: () => void): void {
    if (event === 'ready') this.readyListeners.push(listener);
    else this.ws.on('close', listener);
  }

  answer(body: string | BodyPieces): void {
    if (typeof body !== 'string' || this.queue.length > 0) return this.enqueue(body, typeof body !== 'string');
    this.cork();
    this.ws.send(body);
  }

  send(message: string): void {
    if (message.length <= LARGE_JSON_SIZE) return this.answer(message);
    // All subscribers get an event at the same moment, so a full share doesn't mean that this one is slow.
    const lease = this.dispatcher.budget.chargeLarge(message.length, () => this.client.disconnect());
    this.stream(bufferedPieces(['', new RawJson(message), ''], lease, this.client));
  }

  push(head: Buffer, body: Buffer, tail: Buffer): void {
    this.cork();
    const frames = body.length > MAX_COPIED_BYTES ? [head, body, tail] : [Buffer.concat([head, body, tail])];
    frames.forEach((frame, index) => this.ws.send(frame, { binary: false, fin: index === frames.length - 1 }));
  }

  stream(pieces: BodyPieces): void {
    this.enqueue(pieces, false);
  }

  close(): void {
    this.isClosing = true;
    if (this.queue.length === 0) this.ws.close();
  }

  private enqueue(message: string | BodyPieces, isAnswer: boolean): void {
    if (typeof message === 'string') this.queuedBytes += message.length;
    if (isAnswer) this.queuedAnswers++;
    if (this.queue.push({ message, isAnswer }) > 1) return this.updateUnsent();
    this.sendQueue().catch((error: unknown) => {
      // Half of a message can't be taken back, so the socket is closed, with the error as its reason.
      const reason = this.dispatcher.toRpcError(error).message.replace(/[^ -~]/g, '?');
      this.ws.close(CLOSE_CODE_FAILED, reason.slice(0, MAX_CLOSE_REASON_BYTES));
    });
  }

  private async sendQueue(): Promise<void> {
    const { ws, queue } = this;
    for (let next; (next = queue[0]); queue.shift()) {
      this.cork();
      if (typeof next.message === 'string') {
        this.queuedBytes -= next.message.length;
        ws.send(next.message);
        continue;
      }
      const isWhole = await this.client.sendPieces(next.message, (piece, sent) => {
        ws.send(piece, { binary: false, fin: false }, sent);
        this.updateUnsent();
      });
      if (!isWhole) return;
      ws.send('', { binary: false, fin: true });
      if (next.isAnswer) this.queuedAnswers--;
      this.client.noteProgress();
    }
    this.updateUnsent();
    if (this.isClosing) ws.close();
    else this.announceReady();
  }

  /** A subscriber may pause for any time, so only a large answer starts the stall timer. */
  private updateUnsent(): void {
    const { socket, client } = this;
    // Less than a socket's own buffer is left out, since no event would tell when it has gone.
    const unsentBytes = socket.writableNeedDrain ? socket.writableLength : 0;
    client.countUnsent(unsentBytes + this.queuedBytes);
    if (this.queuedAnswers > 0 && socket.writableLength > 0) client.startStallTimer();
  }

  private announceReady(): void {
    if (this.ready) for (const listener of this.readyListeners) listener();
  }

  /** All that is sent in one go shares one system call. */
  private cork(): void {
    if (this.isCorked) return;
    this.isCorked = true;
    this.socket.cork();
    process.nextTick(() => {
      this.isCorked = false;
      this.socket.uncork();
      this.updateUnsent();
    });
  }
}
