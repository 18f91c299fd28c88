import type { ServerResponse } from 'node:http';
import type { MemoryBudget } from '@encke/events';
import { ClientConnection } from './client-connection.ts';
import type { BodyPieces } from './large-answer.ts';

export const TYPE = { json: 'application/json', html: 'text/html; charset=utf-8', text: 'text/plain; charset=utf-8' };
const CACHE_FOR_A_DAY = 'public, max-age=86400';

export const commonHeaders = (): Record<string, string | number> => ({
  'X-Server-Time': Math.floor(Date.now() / 1000),
  'X-Content-Type-Options': 'nosniff',
});

function headersOf(type: string, cacheable: boolean): Record<string, string | number> {
  const headers = commonHeaders();
  if (cacheable) headers['Cache-Control'] = CACHE_FOR_A_DAY;
  headers['Content-Type'] = type;
  return headers;
}

/** The sending side of one HTTP request. */
export class HttpResponse extends ClientConnection {
  /** The replies of a batch that wait for their place in the body. */
  private gatheredBytes = 0;

  constructor(
    private readonly response: ServerResponse,
    budget: MemoryBudget,
  ) {
    super(response, budget);
  }

  /** Node writes headers faster if they come all at once. */
  send(status: number, type: string, body: string, cacheable = false): void {
    const headers = headersOf(type, cacheable);
    headers['Content-Length'] = Buffer.byteLength(body);
    this.gatheredBytes = 0;
    this.response.writeHead(status, headers).end(body);
    this.updateUnsent();
  }

  /** Sends JSON in chunks. `head` is asked once the first has come. */
  async sendChunks(pieces: BodyPieces, head: () => { status: number; cacheable: boolean }): Promise<void> {
    const { response } = this;
    const isWhole = await this.sendPieces(pieces, (piece, sent) => {
      if (!response.headersSent) {
        const { status, cacheable } = head();
        response.writeHead(status, headersOf(TYPE.json, cacheable));
      }
      response.write(piece, sent);
      this.updateUnsent();
    });
    if (!isWhole) return;
    response.end();
    this.updateUnsent();
  }

  gather(bytes: number): void {
    this.gatheredBytes += bytes;
    this.updateUnsent();
  }

  /** Call it after each write. */
  updateUnsent(): void {
    const { writableLength } = this.response;
    this.countUnsent(writableLength + this.gatheredBytes);
    if (writableLength > 0) this.startStallTimer();
  }
}
