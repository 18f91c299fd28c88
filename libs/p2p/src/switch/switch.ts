import type { Config } from '@encke/config';
import type { ChannelSpec, PeerId } from '@encke/messages';
import type { p2p } from '@encke/proto';
import { Disconnected, endsConnection } from '@encke/secret-connection';
import type { Logger } from '@encke/telemetry';
import { formatEndpoint, type PeerAddress } from '../address.ts';
import { MConnection } from '../connection/mconnection.ts';
import type { UpgradedConnection, Transport, HandshakeChecks } from '../transport/transport.ts';
import { rejectionReason, type PeerRoles } from './admission.ts';
import type { CountTraffic } from './metrics.ts';
import type { PeerIdentity, Peer, PeerObserver } from './peer.ts';
import { ReceiveLimit } from './receive-limit.ts';

export interface SwitchParts {
  settings: Config['p2p'];
  ourInfo: p2p.NodeInfo;
  channels: ChannelSpec[];
  peerRoles: PeerRoles;
  transport: Transport;
  /** Throws a Disconnected to turn the peer down. */
  filter(by: 'addr' | 'id', value: string): Promise<void>;
  /** As in MConnectionListener. */
  offer(peer: Peer, channel: number, messages: Buffer[]): Promise<void> | undefined;
  countTraffic?: CountTraffic;
  log: Logger;
  fail(this: void, error: unknown): void;
}

/** Keeps the set of connected peers. It dials, accepts or rejects them, and tells its observers of each change. */
export class Switch {
  readonly peers = new Map<PeerId, Peer>();
  readonly observers: PeerObserver[] = [];
  private readonly dials = new Map<PeerId, Promise<Error | undefined>>();
  private readonly receiveLimit = new ReceiveLimit();
  private stopped = false;

  constructor(private readonly parts: SwitchParts) {}

  accept(): void {
    const { transport, log, fail } = this.parts;
    transport.accept(this.handshakeChecks(), (upgrading, remote) => {
      this.addWhenUpgraded(upgrading, false)
        .then((reason) => reason && log.debug('Refused a connection', { from: formatEndpoint(remote), reason }))
        .catch(fail);
    });
  }

  /** Resolves with the reason if it fails. A peer that is connected or being dialled isn't dialled again. */
  dial(address: PeerAddress): Promise<Error | undefined> {
    const { id } = address;
    if (this.stopped || this.peers.has(id)) return Promise.resolve(undefined);
    const dial =
      this.dials.get(id) ??
      this.addWhenUpgraded(this.parts.transport.dial(address, this.handshakeChecks(id)), true).finally(() =>
        this.dials.delete(id),
      );
    this.dials.set(id, dial);
    return dial;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    for (const { connection } of this.peers.values()) connection.close(new Disconnected('this node is stopping'));
    await this.parts.transport.close();
  }

  private handshakeChecks(dialledId?: PeerId): HandshakeChecks {
    return {
      ourInfo: this.parts.ourInfo,
      address: (remote) => this.parts.filter('addr', formatEndpoint(remote)),
      identity: async (id, remote) => {
        if (dialledId && id !== dialledId) throw new Disconnected(`the node there has the id ${id}`);
        await this.parts.filter('id', id);
        this.ensureAdmissible({ id, remote, outbound: dialledId !== undefined });
      },
    };
  }

  private async addWhenUpgraded(upgrading: Promise<UpgradedConnection>, outbound: boolean): Promise<Error | undefined> {
    let upgraded: UpgradedConnection | undefined;
    try {
      upgraded = await upgrading;
      this.addPeer(upgraded, outbound);
      return undefined;
    } catch (error) {
      upgraded?.secret.socket.destroy();
      if (endsConnection(error)) return error;
      throw error;
    }
  }

  private ensureAdmissible(candidate: PeerIdentity): void {
    const { settings, ourInfo, peerRoles } = this.parts;
    const reason = this.stopped
      ? 'this node is stopping'
      : rejectionReason(candidate, [...this.peers.values()], { ...settings, ourId: ourInfo.id, peerRoles });
    if (!reason) return;
    // If the peer dials because its machine restarted, a write shows that the connection we hold is dead.
    this.peers.get(candidate.id)?.connection.ping();
    throw new Disconnected(reason);
  }

  private addPeer({ secret, info, remote }: UpgradedConnection, outbound: boolean): void {
    const { channels, settings, log, countTraffic } = this.parts;
    const { id } = info;
    this.ensureAdmissible({ id, outbound, remote });
    this.peers.get(id)?.connection.close(new Disconnected('another connection to the peer takes over'));

    const connection = new MConnection(secret, { ours: channels, theirs: info.channels }, settings, {
      offer: (channel, messages) => this.parts.offer(peer, channel, messages),
      count: countTraffic && ((...traffic) => countTraffic(peer, ...traffic)),
      buffered: (bytes) => this.receiveLimit.report(peer, bytes),
      closed: (reason) => this.removePeer(peer, reason),
    });
    const peer: Peer = { id, outbound, remote, info, connection, connectedAtMs: Date.now() };
    this.peers.set(id, peer);
    log.info('Peer connected', { peer: id, moniker: info.moniker, address: formatEndpoint(remote), outbound });
    for (const observer of this.observers) observer.peerUp(peer);
    connection.start();
  }

  private removePeer(peer: Peer, reason: unknown): void {
    this.peers.delete(peer.id);
    this.receiveLimit.report(peer, 0);
    if (!endsConnection(reason)) return this.parts.fail(reason);
    if (this.stopped) return;
    this.parts.log.info('Peer disconnected', { peer: peer.id, reason });
    for (const observer of this.observers) observer.peerDown(peer);
  }
}
