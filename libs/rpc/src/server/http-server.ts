// An HTTP server, plain or TLS, with the limits that hold before a request is read.
import { isAscii } from 'node:buffer';
import fs from 'node:fs/promises';
import http from 'node:http';
import type net from 'node:net';
import type { Config } from '@encke/config';

export type HttpServerSettings = Pick<Config['rpc'], 'maxHeaderBytes' | 'tlsCertFile' | 'tlsKeyFile'>;

const READ_TIMEOUT_MS = 10_000;
const IDLE_TIMEOUT_MS = 30_000;

/** Node takes any `Upgrade` header for the end of HTTP, yet some clients offer h2c with every plain call. */
class Message extends http.IncomingMessage {
  declare private offersUpgrade: boolean;

  get upgrade(): boolean {
    return this.offersUpgrade && this.headers.upgrade?.toLowerCase() === 'websocket';
  }

  set upgrade(offered: boolean) {
    this.offersUpgrade = offered;
  }
}

function escapeFirstLine(chunk: Buffer): Buffer {
  const end = chunk.includes('\n') ? chunk.indexOf('\n') : chunk.length;
  if (isAscii(chunk.subarray(0, end))) return chunk;
  const line = chunk
    .toString('latin1', 0, end)
    .replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  return Buffer.concat([Buffer.from(line), chunk.subarray(end)]);
}

/** curl sends `?tx="€5"` as it is. Go takes that and Node's parser doesn't, so a connection's first line is escaped. */
function takingRawUtf8(server: http.Server, event: 'connection' | 'secureConnection'): http.Server {
  const startParsing = server.listeners(event);
  return server.removeAllListeners(event).on(event, (socket: net.Socket) => {
    const drop = () => socket.destroy();
    socket.setTimeout(READ_TIMEOUT_MS).on('timeout', drop).on('error', drop).on('end', drop);
    socket.once('data', (chunk: Buffer) => {
      socket.setTimeout(0).off('timeout', drop).off('error', drop).off('end', drop);
      for (const listener of startParsing) listener.call(server, socket);
      socket.emit('data', escapeFirstLine(chunk));
    });
  });
}

export async function createServer(settings: HttpServerSettings): Promise<http.Server> {
  const { tlsCertFile, tlsKeyFile } = settings;
  const options = {
    IncomingMessage: Message as typeof http.IncomingMessage,
    maxHeaderSize: settings.maxHeaderBytes,
    requestTimeout: READ_TIMEOUT_MS,
    connectionsCheckingInterval: READ_TIMEOUT_MS,
    keepAliveTimeout: IDLE_TIMEOUT_MS,
    // Finds the peers of WebSockets that vanished without a word.
    keepAlive: true,
    keepAliveInitialDelay: IDLE_TIMEOUT_MS,
  };
  if (!tlsCertFile && !tlsKeyFile) return takingRawUtf8(http.createServer(options), 'connection');
  if (!tlsCertFile || !tlsKeyFile) throw new Error('rpc.tls_cert_file and rpc.tls_key_file must be set together');
  try {
    const [https, cert, key] = await Promise.all([
      import('node:https'),
      fs.readFile(tlsCertFile),
      fs.readFile(tlsKeyFile),
    ]);
    const server = https.createServer({ ...options, cert, key, handshakeTimeout: READ_TIMEOUT_MS });
    return takingRawUtf8(server, 'secureConnection');
  } catch (cause) {
    throw new Error(`the RPC can't serve TLS with ${tlsCertFile} and ${tlsKeyFile}: ${(cause as Error).message}`, {
      cause,
    });
  }
}
