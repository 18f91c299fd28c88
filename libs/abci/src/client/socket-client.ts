import type { Duplex } from 'node:stream';
import type { abci } from '@encke/proto';
import { closedError, CONNECTION_LOST, messageOf } from '../errors.ts';
import type { Dialect } from '../protocol/dialect.ts';
import { FrameReader, joinFrames } from '../protocol/frames.ts';
import { initChainFrame } from './init-chain-frame.ts';
import { type AbciMessage, type OnLost, FLUSH, type AbciTransport } from '../protocol/transport.ts';

interface RequestBatch {
  requests: AbciMessage[];
  responses: AbciMessage[];
  resolve(responses: AbciMessage[]): void;
  reject(error: Error): void;
}

/** Sends each batch of requests in one write that ends with a Flush, without waiting for earlier batches. */
export class SocketClient implements AbciTransport {
  private readonly batches: RequestBatch[] = [];
  private readonly flush: Buffer;
  private ended?: Error;

  constructor(
    private readonly socket: Duplex,
    private readonly dialect: Dialect,
    private readonly onLost: OnLost,
  ) {
    this.flush = dialect.request.encode(FLUSH);
    const frames = new FrameReader(dialect.framing);
    socket.on('data', (chunk: Buffer) => {
      try {
        for (const frame of frames.push(chunk)) this.receive(dialect.response.decode(frame));
      } catch (error) {
        this.lose(`sent bytes that can't be read (${messageOf(error)})`);
      }
    });
    socket.on('error', (error) => this.lose(`${CONNECTION_LOST} (${error.message})`));
    socket.on('close', () => this.lose(CONNECTION_LOST));
  }

  send(requests: AbciMessage[]): Promise<AbciMessage[]> {
    return new Promise((resolve, reject) => {
      if (this.ended) return reject(this.ended);
      const [first] = requests;
      if (first?.kind === 'initChain' && requests.length === 1) {
        const pieces = initChainFrame(first.value as abci.RequestInitChain, this.dialect);
        this.batches.push({ requests, responses: [], resolve, reject });
        for (const piece of [...pieces, joinFrames([this.flush], this.dialect.framing)]) this.socket.write(piece);
        return;
      }
      const messages = requests.map(this.dialect.request.encode);
      messages.push(this.flush);
      this.batches.push({ requests, responses: [], resolve, reject });
      this.socket.write(joinFrames(messages, this.dialect.framing));
    });
  }

  lose(what: string): void {
    if (!this.ended) this.end(this.onLost(what, this.expectedKind));
  }

  async close(): Promise<void> {
    this.end(closedError());
    if (!this.socket.closed) await new Promise((resolve) => this.socket.once('close', resolve));
  }

  private get expectedKind(): string | undefined {
    const [batch] = this.batches;
    return batch && (batch.requests[batch.responses.length] ?? FLUSH).kind;
  }

  private receive(response: AbciMessage): void {
    const [batch] = this.batches;
    if (response.kind === 'exception') {
      return this.lose(`raised the exception ${JSON.stringify((response.value as abci.ResponseException).error)}`);
    }
    if (!batch || response.kind !== this.expectedKind)
      return this.lose(`sent an answer to ${response.kind} out of turn`);
    if (batch.responses.length < batch.requests.length) return void batch.responses.push(response);
    this.batches.shift();
    batch.resolve(batch.responses);
  }

  private end(error: Error): void {
    this.ended ??= error;
    this.socket.destroy();
    for (const batch of this.batches.splice(0)) batch.reject(this.ended);
  }
}
