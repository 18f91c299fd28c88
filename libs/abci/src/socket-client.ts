import { once } from 'node:events';
import net from 'node:net';
import { Refusal } from '@encke/actors';
import type { abci } from '@encke/proto';
import type { Endpoint } from './address.ts';
import { FrameReader, joinFrames } from './frames.ts';
import { messageOf } from './hosted-app.ts';
import type { Envelope, Transport, Wire } from './transport.ts';

/** Makes the error that calls fail with, from what the app did and the kind of request that it was answering. */
export type Explain = (what: string, during?: string) => Error;

interface Batch<Request, Response> {
  requests: Request[];
  responses: Response[];
  resolve(responses: Response[]): void;
  reject(error: Error): void;
}

const FLUSH = { kind: 'flush', value: {} };

/** Sends each batch of requests in one write that ends with a Flush, without waiting for earlier batches. */
class SocketClient<Request extends Envelope, Response extends Envelope> implements Transport<Request, Response> {
  private readonly batches: Batch<Request, Response>[] = [];
  private readonly flush: Buffer;
  private ended?: Error;

  constructor(
    private readonly socket: net.Socket,
    private readonly wire: Wire<Request, Response>,
    private readonly explain: Explain,
  ) {
    this.flush = wire.request.encode(FLUSH as Request);
    const frames = new FrameReader(wire.framing);
    socket.on('data', (chunk) => {
      try {
        for (const frame of frames.push(chunk)) this.receive(wire.response.decode(frame));
      } catch (error) {
        this.lose(`sent bytes that can't be read (${messageOf(error)})`);
      }
    });
    socket.on('error', (error) => this.lose(`died or closed the connection (${error.message})`));
    socket.on('close', () => this.lose('died or closed the connection'));
  }

  send(requests: Request[]): Promise<Response[]> {
    return new Promise((resolve, reject) => {
      if (this.ended) return reject(this.ended);
      const messages = requests.map(this.wire.request.encode);
      messages.push(this.flush);
      this.batches.push({ requests, responses: [], resolve, reject });
      this.socket.write(joinFrames(messages, this.wire.framing));
    });
  }

  async close(): Promise<void> {
    this.end(new Refusal('the connection to the app is closed'));
    if (!this.socket.closed) await new Promise((resolve) => this.socket.once('close', resolve));
  }

  /** The kind of the next response. */
  private get due(): string | undefined {
    const [batch] = this.batches;
    return batch && (batch.requests[batch.responses.length] ?? FLUSH).kind;
  }

  private receive(response: Response): void {
    const [batch] = this.batches;
    if (response.kind === 'exception') {
      return this.lose(`raised the exception ${JSON.stringify((response.value as abci.ResponseException).error)}`);
    }
    if (!batch || response.kind !== this.due) return this.lose(`sent an answer to ${response.kind} out of turn`);
    if (batch.responses.length < batch.requests.length) return void batch.responses.push(response);
    this.batches.shift();
    batch.resolve(batch.responses);
  }

  private lose(what: string): void {
    if (!this.ended) this.end(this.explain(what, this.due));
  }

  private end(error: Error): void {
    this.ended ??= error;
    this.socket.destroy();
    for (const batch of this.batches.splice(0)) batch.reject(error);
  }
}

/** Rejects if nothing listens there. */
export async function dialSocket<Request extends Envelope, Response extends Envelope>(
  endpoint: Endpoint,
  wire: Wire<Request, Response>,
  explain: Explain,
  signal?: AbortSignal,
): Promise<Transport<Request, Response>> {
  const socket = net.connect({ ...endpoint, noDelay: true });
  try {
    await once(socket, 'connect', { signal });
  } catch (error) {
    socket.destroy();
    throw error;
  }
  return new SocketClient(socket, wire, explain);
}
