import type { Config } from '@encke/config';
import type { ChannelSpec, PeerId } from '@encke/messages';
import type { p2p } from '@encke/proto';
import type { Logger } from '@encke/telemetry';
import { formatEndpoint, type PeerAddress } from './address.ts';
import { type Candidate, objectionTo, type Standing } from './admission.ts';
import { Connection } from './connection.ts';
import { Disconnected, endsConnection } from './disconnected.ts';
import { HeldMessages } from './held-messages.ts';
import type { CountTraffic } from './metrics.ts';
import type { Greeted, Transport, Vetting } from './transport.ts';

export interface Peer extends Candidate {
  info: p2p.NodeInfo;
  connectedAtMs: number;
  connection: Pick<Connection, 'send' | 'drain' | 'ping' | 'leave' | 'close' | 'status' | 'queuedBytes'>;
}

const STEADY_MS = 10_000;

/** A connection that ends sooner counts as a failed dial, so that a peer which keeps hanging up isn't hammered. */
export const hasLasted = (peer: Peer): boolean => Date.now() - peer.connectedAtMs >= STEADY_MS;

export interface PeerObserver {
  peerUp(peer: Peer): void;
  peerDown(peer: Peer): void;
}

export interface SwitchboardParts {
  settings: Config['p2p'];
  ourInfo: p2p.NodeInfo;
  channels: ChannelSpec[];
  standing: Standing;
  transport: Transport;
  /** Throws a Disconnected to turn the peer down. */
  filter(by: 'addr' | 'id', value: string): Promise<void>;
  /** As in ConnectionListener. */
  offer(peer: Peer, channel: number, messages: Buffer[]): Promise<void> | undefined;
  countTraffic?: CountTraffic;
  log: Logger;
  fail(this: void, error: unknown): void;
}

/** The set of connected peers: who gets in, and who is told. */
export class Switchboard {
  readonly peers = new Map<PeerId, Peer>();
  readonly observers: PeerObserver[] = [];
  private readonly dials = new Map<PeerId, Promise<Error | undefined>>();
  private readonly held = new HeldMessages();
  private stopped = false;

  constructor(private readonly parts: SwitchboardParts) {}

  accept(): void {
    const { transport, log, fail } = this.parts;
    transport.accept(this.vetting(), (greeting, remote) => {
      this.settle(greeting, false)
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
      this.settle(this.parts.transport.dial(address, this.vetting(id)), true).finally(() => this.dials.delete(id));
    this.dials.set(id, dial);
    return dial;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    for (const { connection } of this.peers.values()) connection.close(new Disconnected('this node is stopping'));
    await this.parts.transport.close();
  }

  private vetting(dialledId?: PeerId): Vetting {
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

  private async settle(greeting: Promise<Greeted>, outbound: boolean): Promise<Error | undefined> {
    let greeted: Greeted | undefined;
    try {
      greeted = await greeting;
      this.admit(greeted, outbound);
      return undefined;
    } catch (error) {
      greeted?.secret.socket.destroy();
      if (endsConnection(error)) return error;
      throw error;
    }
  }

  private ensureAdmissible(candidate: Candidate): void {
    const { settings, ourInfo, standing } = this.parts;
    const objection = this.stopped
      ? 'this node is stopping'
      : objectionTo(candidate, [...this.peers.values()], { ...settings, ourId: ourInfo.id, standing });
    if (!objection) return;
    // If the peer dials because its machine restarted, a write shows that the connection we hold is dead.
    this.peers.get(candidate.id)?.connection.ping();
    throw new Disconnected(objection);
  }

  private admit({ secret, info, remote }: Greeted, outbound: boolean): void {
    const { channels, settings, log, countTraffic } = this.parts;
    const { id } = info;
    this.ensureAdmissible({ id, outbound, remote });
    this.peers.get(id)?.connection.close(new Disconnected('another connection to the peer takes over'));

    const connection = new Connection(secret, { ours: channels, theirs: info.channels }, settings, {
      offer: (channel, messages) => this.parts.offer(peer, channel, messages),
      count: countTraffic && ((...traffic) => countTraffic(peer, ...traffic)),
      holds: (bytes) => this.held.note(peer, bytes),
      closed: (reason) => this.remove(peer, reason),
    });
    const peer: Peer = { id, outbound, remote, info, connection, connectedAtMs: Date.now() };
    this.peers.set(id, peer);
    log.info('Peer connected', { peer: id, moniker: info.moniker, address: formatEndpoint(remote), outbound });
    for (const observer of this.observers) observer.peerUp(peer);
    connection.start();
  }

  private remove(peer: Peer, reason: unknown): void {
    this.peers.delete(peer.id);
    this.held.note(peer, 0);
    if (!endsConnection(reason)) return this.parts.fail(reason);
    if (this.stopped) return;
    this.parts.log.info('Peer disconnected', { peer: peer.id, reason });
    for (const observer of this.observers) observer.peerDown(peer);
  }
}
