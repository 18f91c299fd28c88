import { once } from 'node:events';
import { type AddressInfo, createServer, Socket } from 'node:net';
import type { Config } from '@encke/config';
import { ADDRESS_TIMEOUT_MS } from '@encke/config/dial-timeout';
import { addressOf, type PrivateKey } from '@encke/crypto';
import type { PeerId } from '@encke/messages';
import { p2p } from '@encke/proto';
import { Disconnected, openSecretConnection, type SecretConnection } from '@encke/secret-connection';
import type { Logger } from '@encke/telemetry';
import { canonicalHost, type Endpoint, formatEndpoint, fromSetting, parseEndpoint } from '../address.ts';
import { checkPeerInfo, MAX_NODE_INFO_BYTES } from './node-info.ts';

export const MAX_PENDING_HANDSHAKES = 128;
export const MAX_PENDING_HANDSHAKES_PER_IP = 8;

/** The switch's checks during a handshake. Each rejects the peer by throwing. */
export interface HandshakeChecks {
  ourInfo: p2p.NodeInfo;
  address(remote: Endpoint): Promise<void>;
  /** Comes before we send our node info, so that a peer which is turned down never counts us as connected. */
  identity(id: PeerId, remote: Endpoint): Promise<void>;
}

/** A connection after the secret handshake and the exchange of node info. */
export interface UpgradedConnection {
  secret: SecretConnection;
  info: p2p.NodeInfo;
  remote: Endpoint;
}

const remoteOf = (socket: Socket): Endpoint => ({
  host: canonicalHost(socket.remoteAddress ?? ''),
  port: socket.remotePort ?? 0,
});

/** Listens, dials, and owns each socket until its handshake is over. */
export class Transport {
  private readonly server = createServer({ noDelay: true, pauseOnConnect: true });
  /** Oldest first, with the IP address of each inbound one. */
  private readonly pending = new Map<Socket, string | undefined>();

  constructor(
    private readonly settings: Config['p2p'],
    private readonly identity: PrivateKey,
    private readonly log: Logger,
  ) {}

  /** Returns the port. */
  async listen(): Promise<number> {
    const { laddr } = this.settings;
    this.server.listen(fromSetting('p2p.laddr', () => parseEndpoint(laddr)));
    await once(this.server, 'listening').catch((cause: Error) => {
      throw new Error(`p2p.laddr: can't listen on ${laddr}: ${cause.message}`, { cause });
    });
    this.server.on('error', (error) => this.log.error('Failed to accept a connection', { error }));
    return (this.server.address() as AddressInfo).port;
  }

  accept(checks: HandshakeChecks, onAttempt: (upgrading: Promise<UpgradedConnection>, remote: Endpoint) => void): void {
    this.server.on('connection', (socket) => {
      const remote = remoteOf(socket);
      this.makeRoomFor(remote.host);
      onAttempt(
        this.underDeadline(socket, remote.host, () => this.upgrade(socket, checks)),
        remote,
      );
    });
  }

  /** A name's addresses are tried in turn, and each gets the whole of `dial_timeout`. */
  dial({ host, port }: Endpoint, checks: HandshakeChecks): Promise<UpgradedConnection> {
    const { dialTimeoutMs } = this.settings;
    const socket = new Socket().setNoDelay().setTimeout(dialTimeoutMs);
    const untried = new Set<string>();
    socket.on('lookup', (_, address) => untried.add(address));
    // Node times each attempt but the last, which is left to the socket's own timeout.
    socket.on('connectionAttempt', (address) => {
      untried.delete(address);
      socket.setTimeout(untried.size > 0 ? 0 : dialTimeoutMs);
    });
    socket.once('timeout', () => socket.destroy(new Error(`no answer from ${formatEndpoint({ host, port })}`)));
    socket.connect({ host, port, autoSelectFamilyAttemptTimeout: Math.ceil(dialTimeoutMs || ADDRESS_TIMEOUT_MS) });
    return this.underDeadline(socket, undefined, async () => {
      await new Promise((resolve) => socket.once('connect', resolve));
      socket.setTimeout(0);
      return this.upgrade(socket, checks);
    });
  }

  /** Resolves once the sockets that were handed on have closed too. */
  async close(): Promise<void> {
    for (const socket of this.pending.keys()) socket.destroy();
    await new Promise((resolve) => this.server.close(resolve));
  }

  /** At a limit, closes the oldest pending handshake. If the newest were refused instead, idle sockets could lock every peer out. */
  private makeRoomFor(ip: string): void {
    const inbound = [...this.pending].filter(([, from]) => from !== undefined);
    const fromSameIp = this.settings.allowDuplicateIp ? [] : inbound.filter(([, from]) => from === ip);
    const ipIsFull = fromSameIp.length >= MAX_PENDING_HANDSHAKES_PER_IP;
    if (!ipIsFull && inbound.length < MAX_PENDING_HANDSHAKES) return;
    const [oldest] = (ipIsFull ? fromSameIp : inbound)[0]!;
    this.pending.delete(oldest);
    oldest.destroy(new Error('too many handshakes are pending'));
  }

  /** Runs a handshake under its deadline, and ends it if the socket fails while it waits for something else. */
  private async underDeadline(
    socket: Socket,
    from: string | undefined,
    run: () => Promise<UpgradedConnection>,
  ): Promise<UpgradedConnection> {
    const deadline = setTimeout(
      () => socket.destroy(new Error('the handshake timed out')),
      this.settings.handshakeTimeoutMs,
    );
    socket.on('connectionAttempt', () => deadline.refresh());
    this.pending.set(socket, from);
    try {
      return await new Promise((resolve, reject) => {
        socket.on('error', (cause) => reject(new Disconnected(describe(cause), { cause })));
        // Waits one turn, so that the handshake's own error, which is more specific, comes first.
        socket.once('close', () => setImmediate(() => reject(new Disconnected('the connection was closed'))));
        run().then(resolve, reject);
      });
    } catch (error) {
      socket.destroy();
      throw error;
    } finally {
      clearTimeout(deadline);
      this.pending.delete(socket);
    }
  }

  private async upgrade(socket: Socket, checks: HandshakeChecks): Promise<UpgradedConnection> {
    const remote = remoteOf(socket);
    await checks.address(remote);
    const secret = await openSecretConnection(socket, this.identity);
    const id = addressOf(secret.remoteKey).toString('hex');
    await checks.identity(id, remote);
    secret.write(p2p.NodeInfo.encodeDelimited(checks.ourInfo));
    const info = p2p.NodeInfo.decode(Buffer.from(await secret.readDelimited(MAX_NODE_INFO_BYTES)));
    checkPeerInfo(info, id, checks.ourInfo);
    return { secret, info, remote };
  }
}

/** A dial to a name with several addresses fails with an error that has no message of its own. */
function describe(error: Error): string {
  return error instanceof AggregateError ? (error.errors as Error[]).map(describe).join(', ') : error.message;
}
