// An HTTP server, plain or TLS, with the limits that hold before a request is read.
import { isAscii } from 'node:buffer';
import fs from 'node:fs/promises';
import http from 'node:http';
import net from 'node:net';
import type { Duplex } from 'node:stream';
import type { Config } from '@encke/config';
import { IDLE_TIMEOUT_MS, READ_TIMEOUT_MS, RequestQueue } from './request-queue.ts';
import { WebSocketOnlyUpgrade } from './websocket-upgrade.ts';

export type HttpServerSettings = Pick<Config['rpc'], 'maxHeaderBytes' | 'tlsCertFile' | 'tlsKeyFile'>;

export interface HttpHandlers {
  request: http.RequestListener;
  upgrade(this: void, request: http.IncomingMessage, socket: Duplex, head: Buffer): void;
}

/** TCP keep-alive finds the clients of WebSockets that are gone without having closed. */
const SOCKET_OPTIONS = { noDelay: true, keepAlive: true, keepAliveInitialDelay: IDLE_TIMEOUT_MS };

/** curl sends `?tx="€5"` as it is. Go takes that and Node's parser doesn't, so such bytes are percent-encoded. */
function escapeFirstLine(chunk: Buffer): Buffer {
  const end = chunk.includes('\n') ? chunk.indexOf('\n') : chunk.length;
  if (isAscii(chunk.subarray(0, end))) return chunk;
  const line = chunk
    .toString('latin1', 0, end)
    .replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  return Buffer.concat([Buffer.from(line), chunk.subarray(end)]);
}

/**
 * The server that this returns only accepts connections. It hands each to an `http.Server` that doesn't listen, once
 * the first line has been escaped.
 */
export function createServer(settings: HttpServerSettings, handlers: HttpHandlers): Promise<net.Server> {
  const queues = new WeakMap<Duplex, RequestQueue>();
  const httpServer = http.createServer({
    IncomingMessage: WebSocketOnlyUpgrade,
    maxHeaderSize: settings.maxHeaderBytes,
    keepAliveTimeout: IDLE_TIMEOUT_MS,
  });
  httpServer.on('request', (request, response) => queues.get(request.socket)!.add(request, response));
  httpServer.on('upgrade', (request, socket, head) => {
    queues.get(socket)!.end();
    handlers.upgrade(request, socket, head);
  });

  return createAcceptor(settings, (socket) => {
    queues.set(socket, new RequestQueue(socket, handlers.request));
    socket.on('error', () => socket.destroy());
    socket.once('data', (chunk: Buffer) => {
      httpServer.emit('connection', socket);
      // With a second listener, the parser takes its bytes from the stream. Otherwise it reads past the stream, whose
      // own read-ahead would undo a pause in the first chunk and let a waiting request's body fill the memory.
      socket.on('data', () => {});
      socket.unshift(escapeFirstLine(chunk));
    });
  });
}

async function createAcceptor(settings: HttpServerSettings, accept: (socket: net.Socket) => void): Promise<net.Server> {
  const { tlsCertFile, tlsKeyFile } = settings;
  if (!tlsCertFile && !tlsKeyFile) return net.createServer(SOCKET_OPTIONS, accept);
  if (!tlsCertFile || !tlsKeyFile) throw new Error('rpc.tls_cert_file and rpc.tls_key_file must be set together');
  try {
    const [tls, cert, key] = await Promise.all([import('node:tls'), fs.readFile(tlsCertFile), fs.readFile(tlsKeyFile)]);
    const options = { ...SOCKET_OPTIONS, cert, key, handshakeTimeout: READ_TIMEOUT_MS, ALPNProtocols: ['http/1.1'] };
    // Node reports a handshake that has timed out, and leaves its socket open.
    return tls.createServer(options, accept).on('tlsClientError', (_, socket) => socket.destroy());
  } catch (cause) {
    throw new Error(`the RPC can't serve TLS with ${tlsCertFile} and ${tlsKeyFile}: ${(cause as Error).message}`, {
      cause,
    });
  }
}
