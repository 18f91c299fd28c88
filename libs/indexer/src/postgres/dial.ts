import { lookup } from 'node:dns/promises';
import { existsSync } from 'node:fs';
import { Socket } from 'node:net';
import pg from 'pg';
import { passwordFromFile } from './password-file.ts';
import type { PostgresServer, SinkSettings, TlsSettings } from './settings.ts';
import { tlsOptions } from './tls.ts';

/** A connection can die without being closed, and a query on it would never end. */
const QUERY_TIMEOUT_MS = 120_000;
/** Where builds of libpq look when no host is given. */
const SOCKET_FOLDERS = ['/var/run/postgresql', '/tmp'];
/** PostgreSQL's error code while it is starting or stopping. */
const CANNOT_CONNECT_NOW = '57P03';

/** Whether each attempt on an address uses TLS. */
const ATTEMPTS: Record<TlsSettings['mode'], boolean[]> = {
  disable: [false],
  allow: [false, true],
  prefer: [true, false],
  require: [true],
  'verify-ca': [true],
  'verify-full': [true],
};

const IS_UNSUITABLE_SQL = {
  'read-write': "select current_setting('transaction_read_only')::boolean as unfit",
  primary: 'select pg_is_in_recovery() as unfit',
};

class UnsuitableServer extends Error {}

export interface PostgresSession {
  client: pg.Client;
  address: string;
  hasTls: boolean;
}

/** Finds the first server that takes a connection, in libpq's order of hosts, addresses and attempts. */
export class PostgresDialer {
  /** Kept so that `close` can destroy it. The client's own `end` waits for a server that may not answer. */
  private socket?: Socket;
  private isClosed = false;
  private readonly problems = new Set<string>();

  constructor(
    private readonly settings: SinkSettings,
    private readonly onLoss: (error: Error) => void,
  ) {}

  async dial(): Promise<PostgresSession> {
    for (const given of this.settings.servers) {
      const folder = () => SOCKET_FOLDERS.find((each) => existsSync(`${each}/.s.PGSQL.${given.port}`));
      const server = { ...given, host: given.host || given.address || (folder() ?? 'localhost') };
      for (const address of await this.addressesOf(server)) {
        const outcome = await this.dialAddress({ ...server, address });
        if (outcome === 'refused') throw this.failure();
        if (outcome !== 'unavailable') return outcome;
      }
    }
    throw this.failure();
  }

  /** Ends the session, or the dialling. */
  close(): void {
    this.isClosed = true;
    this.socket?.destroy();
  }

  private failure(): Error {
    return new Error([...this.problems].join('; ') || 'the connection was closed');
  }

  private async addressesOf({ host, address }: PostgresServer): Promise<string[]> {
    if (address || host.startsWith('/')) return [address || host];
    try {
      return (await lookup(host, { all: true })).map((each) => each.address);
    } catch (error) {
      this.problems.add((error as Error).message);
      return [];
    }
  }

  /** After 'refused', such as for a wrong password or certificate, no other host is tried. */
  private async dialAddress(server: PostgresServer): Promise<PostgresSession | 'refused' | 'unavailable'> {
    const { tls, connectTimeoutMs } = this.settings;
    const isLocal = server.address.startsWith('/');
    const address = isLocal ? `${server.address}/.s.PGSQL.${server.port}` : `${server.address} port ${server.port}`;
    let isLate = false;
    const giveUp = () => {
      isLate = true;
      this.socket?.destroy(new Error(`no connection within connect_timeout (${connectTimeoutMs / 1000} s)`));
    };
    const timer = connectTimeoutMs > 0 ? setTimeout(giveUp, connectTimeoutMs) : undefined;
    try {
      for (const hasTls of isLocal ? [false] : ATTEMPTS[tls.mode]) {
        if (this.isClosed) return 'refused';
        const socket = (this.socket = new Socket());
        try {
          return { client: await this.connect(socket, server, hasTls), address, hasTls };
        } catch (error) {
          socket.destroy();
          const { message, code, syscall } = error as NodeJS.ErrnoException;
          this.problems.add(`${address}, ${hasTls ? 'with' : 'without'} TLS: ${message || code}`);
          if (isLate || syscall === 'connect' || code === CANNOT_CONNECT_NOW || error instanceof UnsuitableServer)
            return 'unavailable';
        }
      }
      return 'refused';
    } finally {
      clearTimeout(timer);
    }
  }

  private async connect(socket: Socket, { host, address, port }: PostgresServer, hasTls: boolean): Promise<pg.Client> {
    const { user, database, password, passwordFile, channelBinding, sessionKind, tls, ...rest } = this.settings;
    const fileHost = SOCKET_FOLDERS.includes(host) ? 'localhost' : host;
    const unbound = new Error('channel_binding=require, but the server did not authenticate with channel binding');
    let [offersBinding, hasProved] = [false, false];
    const client = new pg.Client({
      host: address,
      port,
      user,
      database,
      password() {
        if (channelBinding === 'require' && !offersBinding) throw unbound;
        return password ?? passwordFromFile(passwordFile, [fileHost, String(port), database, user]);
      },
      ssl: hasTls && tlsOptions(tls, host),
      sslnegotiation: hasTls && tls.isDirect ? 'direct' : 'postgres',
      enableChannelBinding: hasTls && channelBinding !== 'disable',
      options: rest.options,
      application_name: rest.applicationName,
      keepAlive: rest.keepAlive,
      keepAliveInitialDelayMillis: rest.keepAliveIdleMs,
      query_timeout: QUERY_TIMEOUT_MS,
      stream: () => socket,
    });
    let isOpen = false;
    client.on('error', (error) => isOpen && this.onLoss(error));
    client.connection
      .on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
        offersBinding = hasTls && mechanisms.includes('SCRAM-SHA-256-PLUS');
      })
      .on('authenticationSASLFinal', () => (hasProved = true));
    // The client asks for the password only once, so it would hand it to a server that later drops the binding.
    for (const request of channelBinding === 'require' ? ['CleartextPassword', 'MD5Password'] : []) {
      client.connection.on(`authentication${request}`, () => socket.destroy(unbound));
    }
    await client.connect();
    if (channelBinding === 'require' && !(offersBinding && hasProved)) throw unbound;
    if (
      sessionKind !== 'any' &&
      (await client.query<{ unfit: boolean }>(IS_UNSUITABLE_SQL[sessionKind])).rows[0]?.unfit
    ) {
      throw new UnsuitableServer(`the server does not meet target_session_attrs=${sessionKind}`);
    }
    isOpen = true;
    return client;
  }
}
