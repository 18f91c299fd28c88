// A client for tests, which shows what is on the wire.
import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { WebSocket } from 'ws';

export interface Envelope {
  id?: unknown;
  result?: unknown;
  error?: { code: number; data?: string };
}

export const envelope = (method: string, params?: unknown, id: unknown = 1) =>
  JSON.stringify({ jsonrpc: '2.0', id, method, params });

export class TestSocket {
  /** All that is not the first answer to a `call`. */
  readonly pushed: Envelope[] = [];
  private readonly callers = new Map<unknown, (answer: Envelope) => void>();
  private lastId = 0;

  constructor(readonly ws: WebSocket) {
    ws.on('message', (data: Buffer) => {
      const message = JSON.parse(data.toString()) as Envelope;
      const caller = this.callers.get(message.id);
      this.callers.delete(message.id);
      if (caller) caller(message);
      else this.pushed.push(message);
    });
  }

  call(method: string, params?: unknown): Promise<Envelope> {
    this.ws.send(envelope(method, params, ++this.lastId));
    return new Promise((resolve) => this.callers.set(this.lastId, resolve));
  }

  /** Waits until so many messages were pushed. */
  async received(count: number): Promise<Envelope[]> {
    while (this.pushed.length < count) await once(this.ws, 'message');
    return this.pushed;
  }
}

export class TestClient {
  readonly url: string;

  constructor(address: string) {
    this.url = address.replace('tcp:', 'http:');
  }

  async request(path: string, body?: string, options: http.RequestOptions = {}) {
    const method = body === undefined ? 'GET' : 'POST';
    const request = http.request(this.url, { path, method, agent: false, ...options }).end(body);
    const [response] = (await once(request, 'response')) as [http.IncomingMessage];
    const answer = await text(response);
    const isJson = answer !== '' && response.headers['content-type'] === 'application/json';
    const parsed = isJson ? (JSON.parse(answer) as Envelope) : undefined;
    return { status: response.statusCode, headers: response.headers, text: answer, body: parsed };
  }

  get(target: string) {
    return this.request(encodeURI(target));
  }

  async call(method: string, params?: unknown): Promise<Envelope> {
    return (await this.request('/', envelope(method, params))).body!;
  }

  async socket(): Promise<TestSocket> {
    const ws = new WebSocket(`${this.url}/websocket`);
    await once(ws, 'open');
    return new TestSocket(ws);
  }
}
