// One unary gRPC call on an HTTP/2 connection. The client of @grpc/grpc-js can't serve here: it drops a connection
// that is unused for 24.9 days at most, and reports a server's GOAWAY and its death alike.
import { type ClientHttp2Session, constants, type IncomingHttpHeaders } from 'node:http2';
import { CONNECTION_LOST } from '../errors.ts';
import { MAX_FRAME_BYTES } from '../protocol/frames.ts';

/** A flag for compression, which we never offer, and the length. */
const PREFIX_BYTES = 5;
const Status = { ok: '0', unimplemented: '12', unavailable: '14' };

export type CallOutcome =
  | { kind: 'answered'; message: Buffer }
  /** The server promises that the app has not seen the request. */
  | { kind: 'refused' }
  /** `what` the app did, in words that follow its address. */
  | { kind: 'failed'; what: string };

const failed = (what: string): CallOutcome => ({ kind: 'failed', what });

function detailsOf(headers: IncomingHttpHeaders): string {
  const encoded = String(headers['grpc-message'] ?? '');
  try {
    return decodeURIComponent(encoded);
  } catch {
    return encoded;
  }
}

function outcomeOf(headers: IncomingHttpHeaders, body: Buffer): CallOutcome {
  const status = headers['grpc-status'];
  if (status === Status.unimplemented) return failed('has no such gRPC method');
  if (status === Status.unavailable) return failed(`${CONNECTION_LOST} (${detailsOf(headers)})`);
  if (status !== Status.ok) return failed(`raised the exception ${JSON.stringify(detailsOf(headers))}`);
  const isOneMessage =
    body.length >= PREFIX_BYTES && body[0] === 0 && body.readUInt32BE(1) === body.length - PREFIX_BYTES;
  if (!isOneMessage) return failed('sent an answer that is not one uncompressed gRPC message');
  return { kind: 'answered', message: body.subarray(PREFIX_BYTES) };
}

export function unaryCall(session: ClientHttp2Session, path: string, message: Buffer): Promise<CallOutcome> {
  return new Promise((settle) => {
    const stream = session.request({
      ':method': 'POST',
      ':path': path,
      'content-type': 'application/grpc',
      te: 'trailers',
    });
    // The status comes in the trailers, or with the headers if there is no message.
    const headers: IncomingHttpHeaders = {};
    const chunks: Buffer[] = [];
    let bytes = 0;
    let failure: Error | undefined;
    stream.on('response', (received) => Object.assign(headers, received));
    stream.on('trailers', (received: IncomingHttpHeaders) => Object.assign(headers, received));
    stream.on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      if ((bytes += chunk.length) <= PREFIX_BYTES + MAX_FRAME_BYTES) return;
      settle(failed(`sent an answer of over ${MAX_FRAME_BYTES} bytes`));
      chunks.length = 0;
      stream.destroy();
    });
    stream.on('error', (error: Error) => (failure = error));
    stream.on('close', () => {
      const httpStatus = headers[':status'];
      if (headers['grpc-status'] !== undefined) return settle(outcomeOf(headers, Buffer.concat(chunks)));
      if (stream.rstCode === constants.NGHTTP2_REFUSED_STREAM) return settle({ kind: 'refused' });
      const reason = failure?.message ?? (httpStatus && `HTTP status ${String(httpStatus)} without a gRPC status`);
      settle(failed(reason ? `${CONNECTION_LOST} (${reason})` : CONNECTION_LOST));
    });
    const prefix = Buffer.alloc(PREFIX_BYTES);
    prefix.writeUInt32BE(message.length, 1);
    stream.write(prefix);
    stream.end(message);
  });
}
