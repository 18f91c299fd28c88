import type { IncomingMessage, ServerResponse } from 'node:http';

/** Answers the requests for one path. */
export type PageHandler = (request: IncomingMessage, response: ServerResponse) => Promise<void>;

export const queryOf = ({ url = '' }: IncomingMessage): URLSearchParams => new URLSearchParams(url.split('?')[1]);

export function respond(response: ServerResponse, status: number, type: string, body: string | Buffer): void {
  const headers = { 'Content-Type': type, 'Content-Length': Buffer.byteLength(body), 'Cache-Control': 'no-store' };
  response.writeHead(status, headers).end(body);
}
