import { once } from 'node:events';
import { type AddressInfo, createServer, Socket } from 'node:net';
import type { Config } from '@encke/config';
import { ADDRESS_TIMEOUT_MS } from '@encke/config/dial-timeout';
import { addressOf, type PrivateKey } from '@encke/crypto';
import type { PeerId } from '@encke/messages';
import { p2p } from '@encke/proto';
import type { Logger } from '@encke/telemetry';
import { canonicalHost, type Endpoint, formatEndpoint, fromSetting, parseEndpoint } from './address.ts';
import { Disconnected } from './disconnected.ts';
import { checkPeerInfo, MAX_NODE_INFO_BYTES } from './node-info.ts';
import { openSecretConnection, type SecretConnection } from './secret-connection.ts';

export const MAX_PENDING_HANDSHAKES = 128;
export const MAX_PENDING_HANDSHAKES_PER_IP = 8;

/** The steps at which a handshake can be turned down, by throwing. */
export interface Vetting {
  ourInfo: p2p.NodeInfo;
  address(remote: Endpoint): Promise<void>;
  /** Comes before we send our node info, so that a peer which is turned down never counts us as connected. */
  identity(id: PeerId, remote: Endpoint): Promise<void>;
}

export interface Greeted {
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
  /** Oldest first, with the IP address of each that came to us. */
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

  accept(vetting: Vetting, onAttempt: (greeting: Promise<Greeted>, remote: Endpoint) => void): void {
    this.server.on('connection', (socket) => {
      const remote = remoteOf(socket);
      this.makeRoomFor(remote.host);
      onAttempt(
        this.guard(socket, remote.host, () => this.greet(socket, vetting)),
        remote,
      );
    });
  }

  /** A name's addresses are tried in turn, and each gets the whole of `dial_timeout`. */
  dial({ host, port }: Endpoint, vetting: Vetting): Promise<Greeted> {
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
    return this.guard(socket, undefined, async () => {
      await new Promise((resolve) => socket.once('connect', resolve));
      socket.setTimeout(0);
      return this.greet(socket, vetting);
    });
  }

  /** Resolves once the sockets that were handed on have closed too. */
  async close(): Promise<void> {
    for (const socket of this.pending.keys()) socket.destroy();
    await new Promise((resolve) => this.server.close(resolve));
  }

  /** The oldest handshake gives way. If the newest did, idle sockets could lock every peer out. */
  private makeRoomFor(ip: string): void {
    const inbound = [...this.pending].filter(([, from]) => from !== undefined);
    const neighbours = this.settings.allowDuplicateIp ? [] : inbound.filter(([, from]) => from === ip);
    const crowded = neighbours.length >= MAX_PENDING_HANDSHAKES_PER_IP;
    if (!crowded && inbound.length < MAX_PENDING_HANDSHAKES) return;
    const [oldest] = (crowded ? neighbours : inbound)[0]!;
    this.pending.delete(oldest);
    oldest.destroy(new Error('too many handshakes are pending'));
  }

  /** Runs a handshake under its deadline, and ends it if the socket fails while it waits for something else. */
  private async guard(socket: Socket, from: string | undefined, run: () => Promise<Greeted>): Promise<Greeted> {
    const deadline = setTimeout(
      () => socket.destroy(new Error('the handshake timed out')),
      this.settings.handshakeTimeoutMs,
    );
    socket.on('connectionAttempt', () => deadline.refresh());
    this.pending.set(socket, from);
    try {
      return await new Promise((resolve, reject) => {
        socket.on('error', (cause) => reject(new Disconnected(describe(cause), { cause })));
        // The handshake gets a turn to fail first, since it knows the better reason.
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

  private async greet(socket: Socket, vetting: Vetting): Promise<Greeted> {
    const remote = remoteOf(socket);
    await vetting.address(remote);
    const secret = await openSecretConnection(socket, this.identity);
    const id = addressOf(secret.remoteKey).toString('hex');
    await vetting.identity(id, remote);
    secret.write(p2p.NodeInfo.encodeDelimited(vetting.ourInfo));
    const info = p2p.NodeInfo.decode(Buffer.from(await secret.readDelimited(MAX_NODE_INFO_BYTES)));
    checkPeerInfo(info, id, vetting.ourInfo);
    return { secret, info, remote };
  }
}

/** A dial to a name with several addresses fails with an error that has no message of its own. */
function describe(error: Error): string {
  return error instanceof AggregateError ? (error.errors as Error[]).map(describe).join(', ') : error.message;
}
