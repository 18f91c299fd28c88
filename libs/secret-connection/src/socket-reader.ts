import type { Duplex } from 'node:stream';
import { EMPTY } from '@encke/proto';
import { DelimitedCursor } from './delimited.ts';
import { Disconnected } from './disconnected.ts';
import type { FrameOpener } from './frames.ts';

/** Takes what it can of the bytes, and returns the rest. `wireBytes` were read from the socket for this call. */
export type StreamConsumer = (bytes: Buffer, wireBytes: number) => Buffer;

/** A socket's incoming bytes: first in the clear and then decrypted, first on demand and then as a stream. */
export class SocketReader {
  /** Resolves with the reason once the socket has closed. */
  readonly closed: Promise<Error>;
  private unread = EMPTY;
  private opener?: FrameOpener;
  private consumer?: StreamConsumer;
  private failure?: Error;
  private wake?: () => void;

  constructor(private readonly socket: Duplex) {
    socket.pause();
    socket.on('data', (chunk: Buffer) => {
      // A destroyed stream still emits the chunks that it had buffered, and nothing after a bad frame may be used.
      if (!socket.destroyed) this.take(chunk);
    });
    socket.on('error', (cause) => (this.failure ??= new Disconnected(cause.message, { cause })));
    this.closed = new Promise((resolve) => {
      const finish = () => {
        resolve((this.failure ??= new Disconnected('the connection was closed')));
        this.wake?.();
      };
      if (socket.closed) finish();
      else socket.once('close', finish);
    });
  }

  async readDelimited(maxBytes: number, what: string): Promise<Buffer> {
    for (;;) {
      const cursor = new DelimitedCursor(this.unread);
      const message = cursor.next(maxBytes, what);
      this.unread = cursor.rest;
      if (message) return message;
      if (this.failure) throw this.failure;
      this.socket.resume();
      await new Promise<void>((resolve) => (this.wake = resolve));
      this.wake = undefined;
    }
  }

  decryptWith(opener: FrameOpener): void {
    this.opener = opener;
    this.unread = opener.open(this.unread, EMPTY);
  }

  /** From now on the consumer gets all bytes, and pauses the socket itself. What it throws closes the socket. */
  stream(consumer: StreamConsumer): void {
    this.consumer = consumer;
    this.socket.resume();
    this.take(EMPTY);
  }

  private take(chunk: Buffer): void {
    try {
      this.unread = this.opener?.open(chunk, this.unread) ?? Buffer.concat([this.unread, chunk]);
      if (this.consumer) this.unread = this.consumer(this.unread, chunk.length);
      else this.socket.pause();
    } catch (error) {
      this.failure = error as Error;
      this.socket.destroy();
    }
    this.wake?.();
  }
}
