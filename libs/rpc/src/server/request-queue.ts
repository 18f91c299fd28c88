import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

export const READ_TIMEOUT_MS = 10_000;
export const IDLE_TIMEOUT_MS = 30_000;
const MAX_PIPELINED_REQUESTS = 64;

/**
 * The HTTP requests of one connection. They are served one at a time, or else a client could pipeline many large answers
 * into memory. Each head and body has a deadline here, because Node checks `requestTimeout` only on a server that listens.
 */
export class RequestQueue {
  /** The first is being served. */
  private readonly pending: { request: IncomingMessage; response: ServerResponse }[] = [];
  private deadline?: NodeJS.Timeout;
  private hasEnded = false;

  constructor(
    private readonly socket: Socket,
    private readonly serve: RequestListener,
  ) {
    this.setDeadline(READ_TIMEOUT_MS, () => this.timeOut());
    socket.once('close', () => this.end());
  }

  add(request: IncomingMessage, response: ServerResponse): void {
    if (this.pending.length > MAX_PIPELINED_REQUESTS) return void this.socket.destroy();
    this.setDeadline(READ_TIMEOUT_MS, () => (request.complete ? this.awaitNextHead() : this.timeOut()));
    response.once('finish', () => {
      this.pending.shift();
      // A body that was refused early may still be arriving, and then its own deadline stays.
      if (request.complete) this.awaitNextHead();
      this.serveFirst();
    });
    if (this.pending.push({ request, response }) === 1) this.serveFirst();
  }

  /** No more requests come, since the connection has closed or become a WebSocket. */
  end(): void {
    this.hasEnded = true;
    clearTimeout(this.deadline);
  }

  private serveFirst(): void {
    const [first] = this.pending;
    if (first?.response.socket) this.serve(first.request, first.response);
    // A response without the socket follows one that closes the connection, or a refusal that Node sent itself.
    else if (first) this.socket.destroySoon();
  }

  /** Node closes a connection that is silent for IDLE_TIMEOUT_MS. This ends one that sends its head byte by byte. */
  private awaitNextHead(): void {
    if (this.pending.length === 0) this.setDeadline(IDLE_TIMEOUT_MS + READ_TIMEOUT_MS, () => this.timeOut());
  }

  private setDeadline(ms: number, expired: () => void): void {
    clearTimeout(this.deadline);
    if (!this.hasEnded) this.deadline = setTimeout(expired, ms);
  }

  private timeOut(): void {
    // A pool may connect ahead of need, and would take a 408 for the answer to its first request.
    const mayAnswer = this.socket.bytesRead > 0 && this.socket.writable && !this.pending[0]?.response.headersSent;
    if (mayAnswer) this.socket.write('HTTP/1.1 408 Request Timeout\r\nConnection: close\r\n\r\n');
    this.socket.destroy();
  }
}
