import type { IncomingMessage, ServerResponse } from 'node:http';

/** Answers the requests for one path. */
export type Page = (request: IncomingMessage, response: ServerResponse) => Promise<void>;

export const queryOf = ({ url = '' }: IncomingMessage): URLSearchParams => new URLSearchParams(url.split('?')[1]);

/** A client that takes nothing of its answer for this long is disconnected. */
const WRITE_TIMEOUT_MS = 30_000;

export function respond(response: ServerResponse, status: number, type: string, body: string | Buffer): void {
  const headers = { 'Content-Type': type, 'Content-Length': Buffer.byteLength(body), 'Cache-Control': 'no-store' };
  response.setTimeout(WRITE_TIMEOUT_MS).writeHead(status, headers).end(body);
}
