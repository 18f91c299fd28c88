import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { ADDRESS_TIMEOUT_MS } from '@encke/config/dial-timeout';
import { CONNECTION_LOST, messageOf } from '../errors.ts';
import { type AppAddress, parseAddress } from '../protocol/address.ts';
import type { AppConnection } from './app-connection.ts';
import { type DialectName, DIALECTS } from '../protocol/dialect.ts';
import { directConnection, channelOver } from './direct-connection.ts';
import { type LegacyCalls, legacyConnection } from './legacy-connection.ts';
import { type FormatSetting, settingHints } from './setting-hints.ts';
import { SocketClient } from './socket-client.ts';
import { type OnLost, FLUSH, type AbciTransport, type TransportName } from '../protocol/transport.ts';

/** The limit for commands such as abci-cli. A node waits for its app without a limit. */
export const FIRST_RESPONSE_TIMEOUT_MS = 10_000;
const RETRY_MS = 200;
const REMINDER_MS = 10_000;

export interface DialOptions {
  address: string;
  transport: TransportName;
  dialect: DialectName;
  /** Ends the wait for the app. It has no effect on an open connection. */
  signal: AbortSignal;
  /** How long an app that accepts the connection may take over its first answer. Default: any time. */
  firstResponseTimeoutMs?: number;
  formatSetting: FormatSetting;
  /** Called when the wait begins, and every so often while it lasts. */
  onWait(reason: string): void;
  /** Called once if an open connection is lost, with the error that all its calls fail with. */
  onLoss?(error: Error): unknown;
}

export type RemoteApp = AppConnection & Partial<LegacyCalls>;

async function connectWhenUp(endpoint: AppAddress, options: DialOptions): Promise<net.Socket> {
  const { signal } = options;
  for (let attempt = 0; ; attempt++) {
    const socket = net.connect({ ...endpoint, noDelay: true, autoSelectFamilyAttemptTimeout: ADDRESS_TIMEOUT_MS });
    try {
      await once(socket, 'connect', { signal });
      return socket;
    } catch (error) {
      socket.destroy();
      signal.throwIfAborted();
      // A name with several addresses fails with an error that has a code and no message.
      const reason = messageOf(error) || String((error as NodeJS.ErrnoException).code);
      if (attempt % (REMINDER_MS / RETRY_MS) === 0) options.onWait(reason);
    }
    await sleep(RETRY_MS, undefined, { signal });
  }
}

async function openTransport(options: DialOptions, onLost: OnLost): Promise<AbciTransport> {
  const endpoint = parseAddress(options.address);
  const dialect = DIALECTS[options.dialect];
  if (options.transport === 'socket') return new SocketClient(await connectWhenUp(endpoint, options), dialect, onLost);
  const { GrpcClient } = await import('./grpc-client.ts');
  return new GrpcClient(await connectWhenUp(endpoint, options), endpoint, dialect, onLost);
}

/**
 * Checks that the app responds. The request is a Flush, because some ABCI libraries have no Echo. It also exposes a
 * wrong dialect: a server with the other framing may read a length as twice its value. The Flush that ends each batch
 * supplies those extra bytes, so the server fails at once. After a longer request it would wait for them for ever.
 */
async function sendFirstFlush(transport: AbciTransport, options: DialOptions): Promise<void> {
  const { signal, firstResponseTimeoutMs: limitMs } = options;
  const giveUp = () => void transport.close();
  signal.addEventListener('abort', giveUp);
  const silence = `it is connected, but has not answered, and may be busy${settingHints(options, FLUSH.kind, '')}`;
  const reminder = setInterval(() => options.onWait(silence), REMINDER_MS);
  const deadline = limitMs && setTimeout(() => transport.lose(`gave no answer within ${limitMs} ms`), limitMs);
  try {
    if (signal.aborted) giveUp();
    await transport.send([FLUSH]);
  } catch (error) {
    signal.throwIfAborted();
    throw error;
  } finally {
    signal.removeEventListener('abort', giveUp);
    clearInterval(reminder);
    clearTimeout(deadline);
  }
}

async function dialOnce(options: DialOptions): Promise<RemoteApp> {
  /** The kinds of request that the app has answered. A later failure of one can't be due to a wrong setting. */
  const answeredKinds = new Set<string | undefined>();
  let isOpen = false;
  const raw = await openTransport(options, (what, pending) => {
    const kind = isOpen ? pending : FLUSH.kind;
    const when = isOpen ? kind && `, during ${kind}` : ', at the first request';
    const hints = kind && !answeredKinds.has(kind) ? settingHints(options, kind, what) : '';
    const error = new Error(`the app at ${options.address} ${what}${when ?? ''}${hints}`);
    if (isOpen) options.onLoss?.(error);
    return error;
  });
  const transport: AbciTransport = {
    async send(requests) {
      const responses = await raw.send(requests);
      answeredKinds.add(requests[0]?.kind);
      return responses;
    },
    lose: (what) => raw.lose(what),
    close: () => raw.close(),
  };
  await sendFirstFlush(transport, options);
  isOpen = true;
  if (options.dialect === '0.38') return directConnection(channelOver(transport));
  return legacyConnection(transport, DIALECTS[options.dialect]);
}

/** Opens one connection to an app in another process, waiting until it is up and answers. */
export async function dialApp(options: DialOptions): Promise<RemoteApp> {
  const { signal, transport, firstResponseTimeoutMs } = options;
  for (let attempt = 0; ; attempt++) {
    try {
      return await dialOnce(options);
    } catch (error) {
      // CometBFT also waits for a gRPC app that hangs up or is unavailable, as one behind a proxy is until it is up.
      const mayComeUp = transport === 'grpc' && !firstResponseTimeoutMs && messageOf(error).includes(CONNECTION_LOST);
      if (!mayComeUp) throw error;
      if (attempt % (REMINDER_MS / RETRY_MS) === 0) options.onWait(messageOf(error));
    }
    await sleep(RETRY_MS, undefined, { signal });
  }
}
