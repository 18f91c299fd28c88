import type { Duplex } from 'node:stream';
import { DecodeError } from '@encke/proto';
import { messageOf } from '../errors.ts';
import type { Dialect } from '../protocol/dialect.ts';
import { FrameReader, joinFrames } from '../protocol/frames.ts';
import type { Eventually } from '../in-order.ts';
import type { AbciMessage, RequestHandler } from '../protocol/transport.ts';

function drained(socket: Duplex): Promise<void> {
  return new Promise((resolve) => {
    const done = () => {
      socket.off('drain', done).off('close', done);
      resolve();
    };
    socket.on('drain', done).on('close', done);
  });
}

/**
 * Answers the requests on one connection in order, with one write for all that arrived together. It reads no more while
 * the app is busy or the client isn't reading. An error goes to the client as an exception, and ends the connection.
 * `prefetch` sees the requests that arrived together before the first is answered.
 */
export function serveSocket(
  socket: Duplex,
  dialect: Dialect,
  handle: RequestHandler,
  onError: (error: unknown) => void,
  prefetch?: (requests: AbciMessage[]) => Eventually<unknown>,
): void {
  const frames = new FrameReader(dialect.framing);
  const unsent: Buffer[] = [];

  function* requestsIn(chunk: Buffer): Generator<AbciMessage> {
    for (const frame of frames.push(chunk)) yield dialect.request.decode(frame);
  }

  async function take(chunk: Buffer): Promise<void> {
    const requests = prefetch && [...requestsIn(chunk)];
    if (requests) await prefetch(requests);
    for (const request of requests ?? requestsIn(chunk)) {
      if (socket.destroyed) return;
      if (dialect.lacks.includes(request.kind)) throw new DecodeError(`${request.kind} is not among its calls`);
      const responses = handle(request);
      for (const response of responses instanceof Promise ? await responses : responses) {
        unsent.push(dialect.response.encode(response));
      }
    }
    if (unsent.length === 0 || socket.destroyed) return;
    if (!socket.write(joinFrames(unsent.splice(0), dialect.framing))) await drained(socket);
  }

  function raise(cause: unknown): void {
    const error =
      cause instanceof DecodeError
        ? new Error(`this app speaks ABCI ${dialect.name}, and can't read a request: ${cause.message}`)
        : cause;
    unsent.push(dialect.response.encode({ kind: 'exception', value: { error: messageOf(error) } }));
    // Closing with bytes unread would reset the connection, and the client might never see the exception.
    socket.off('data', onData).resume().end(joinFrames(unsent, dialect.framing));
    onError(error);
  }

  function onData(chunk: Buffer): void {
    socket.pause();
    take(chunk).then(() => socket.resume(), raise);
  }

  socket.on('data', onData);
}
