import { Channel, type ChannelSpec, type PeerEvent, type PeerId } from '@encke/messages';
import type { LinkPlan, NodePlan } from '../scenario/scenario.ts';
import type { SimContext } from './context.ts';
import { describeMessage } from './trace.ts';

/** 100 Mbit/s. */
const BYTES_PER_MS = 12_500;
const JITTER = 0.2;
const MAX_REDIAL_MS = 200;
const HOLD_REVIEW_MS = 25;

/** CometBFT has no channel above that for snapshot chunks. */
export const isStandard = (channel: number): boolean => channel <= Channel.chunk;
const carries = (link: SimLink, channel: number) => !link.standardOnly || isStandard(channel);

/** A running node, as the network sees it. */
export interface SimHost {
  plan: NodePlan;
  onPeerEvent(event: PeerEvent): void;
}

interface SocketRead {
  dueMs: number;
  messages: Buffer[];
}

/** One end of one connection. */
interface SimSocket {
  host: SimHost;
  peer: PeerId;
  link: SimLink;
  alive: boolean;
  /** The last read that is due here on each channel. Nothing overtakes it. */
  lastReads: Map<number, SocketRead>;
  /** What has arrived on each channel that the adversary holds up. */
  held: Map<number, Buffer[]>;
}

export interface SimLink extends LinkPlan {
  /** How many partitions lie across it. */
  cuts: number;
  stalledUntilMs: number;
  /** The connection, until it breaks. */
  sockets?: [SimSocket, SimSocket];
  /** When both ends will have noticed the last break. */
  redialAtMs: number;
}

/**
 * Connections as the real ones are: each channel is ordered and loses nothing while the connection lasts. Channels
 * and peers overtake one another, and a break loses whatever has not arrived when the other end notices it.
 */
export class SimNetwork {
  readonly links: SimLink[];
  /** Until when each node's incoming channels are held up. */
  readonly heldUntilMs: Map<number, number>[];
  /** Until when each node's outgoing votes are held up. */
  readonly mutedUntilMs: number[];
  /** Whether a channel from one node to another, by index, is held up just now. */
  holds?: (from: number, to: number, channel: number) => boolean;
  private readonly hosts = new Map<number, SimHost>();
  private readonly sockets = new Map<SimHost, Map<PeerId, SimSocket>>();

  constructor(
    private readonly sim: SimContext,
    readonly channels: Map<number, ChannelSpec>,
  ) {
    const { links, nodes } = sim.scenario;
    this.links = links.map((plan) => ({ ...plan, cuts: 0, stalledUntilMs: 0, redialAtMs: 0 }));
    this.mutedUntilMs = nodes.map(() => 0);
    this.heldUntilMs = nodes.map(() => new Map<number, number>());
  }

  attach(index: number, host: SimHost): void {
    this.hosts.set(index, host);
    this.sockets.set(host, new Map());
    for (const link of this.links) if (link.ends.includes(index)) this.dial(link);
  }

  detach(index: number): void {
    const host = this.hosts.get(index);
    if (!host) return;
    for (const socket of this.sockets.get(host)?.values() ?? []) this.hangUp(socket);
    this.hosts.delete(index);
    this.sockets.delete(host);
  }

  peersOf(host: SimHost): PeerId[] {
    return [...(this.sockets.get(host)?.keys() ?? [])];
  }

  send(host: SimHost, peer: PeerId, channel: number, messages: Buffer[]): void {
    const { clock, random, scenario } = this.sim;
    const own = this.sockets.get(host)?.get(peer);
    const side = own?.link.sockets?.indexOf(own) ?? -1;
    if (!own?.link.sockets || side < 0 || messages.length === 0 || !carries(own.link, channel)) return;
    const { link } = own;
    const remote = own.link.sockets[1 - side]!;
    let delayMs = link.delayMs * random.between(1, 1 + JITTER);
    for (const { length } of messages) {
      if (length > (this.channels.get(channel)?.maxMessageBytes ?? -1))
        this.sim.violate('honest peers', `${host.plan.name} sent ${length} bytes on channel ${channel}`);
      delayMs += length / BYTES_PER_MS;
    }
    if (this.sim.injectsFault(scenario.faultOptions.lateChance))
      delayMs += random.between(0, scenario.faultOptions.lateMs);
    const heldUntilMs = this.heldUntilMs[link.ends[1 - side]!]!.get(channel) ?? 0;
    const mutedUntilMs = channel === Channel.consensusVote ? this.mutedUntilMs[link.ends[side]!]! : 0;
    const dueMs = Math.max(clock.nowMs + delayMs, link.stalledUntilMs, heldUntilMs, mutedUntilMs);
    const last = remote.lastReads.get(channel);
    if (last && last.dueMs >= dueMs) return void last.messages.push(...messages);
    const read = { dueMs: dueMs + random.between(0, scenario.readBatchMs), messages: [...messages] };
    remote.lastReads.set(channel, read);
    clock.at(read.dueMs, () => this.arrive(remote, channel, read.messages), remote);
  }

  drop(host: SimHost, peer: PeerId, reason: string): void {
    const socket = this.sockets.get(host)?.get(peer);
    this.sim.note(host.plan.name, `drops ${peer}: ${reason}`);
    if (!host.plan.tactic) {
      this.sim.count('dropped peers');
      const isHonest = this.sim.scenario.nodes.some(({ name, tactic }) => name === peer && !tactic);
      if (isHonest) this.sim.violate('honest peers', `${host.plan.name} dropped ${peer}: ${reason}`);
    }
    if (socket) this.hangUp(socket);
  }

  /** Breaks the connection. Each end notices in its own time, and the link comes back unless it is cut. */
  break(link: SimLink): void {
    const { clock, random } = this.sim;
    const { sockets } = link;
    if (!sockets) return;
    link.sockets = undefined;
    for (const socket of sockets) {
      const noticedAtMs = clock.nowMs + random.between(0, 3 * link.delayMs);
      clock.at(noticedAtMs, () => this.close(socket), socket);
      link.redialAtMs = Math.max(link.redialAtMs, noticedAtMs);
    }
    link.redialAtMs += random.between(1, MAX_REDIAL_MS);
    this.dial(link);
  }

  dial(link: SimLink): void {
    const { clock } = this.sim;
    clock.at(Math.max(link.redialAtMs, clock.nowMs + link.delayMs), () => {
      const [a, b] = link.ends.map((index) => this.hosts.get(index));
      if (!a || !b || link.sockets || link.cuts > 0 || clock.nowMs < link.redialAtMs) return;
      const open = (host: SimHost, { plan }: SimHost) => ({
        host,
        peer: plan.name,
        link,
        alive: true,
        lastReads: new Map(),
        held: new Map(),
      });
      link.sockets = [open(a, b), open(b, a)];
      const channels = [...this.channels.keys()].filter((channel) => carries(link, channel));
      for (const socket of link.sockets) {
        const { host, peer } = socket;
        this.sockets.get(host)?.set(peer, socket);
        if (this.sim.trace?.withMessages) this.sim.note(host.plan.name, `is connected to ${peer}`);
        host.onPeerEvent({ kind: 'peerUp', peer, channels, persistent: true });
      }
    });
  }

  private hangUp(socket: SimSocket): void {
    if (socket.link.sockets?.includes(socket)) this.break(socket.link);
    this.close(socket);
  }

  private close(socket: SimSocket): void {
    const { host, peer } = socket;
    socket.alive = false;
    this.sockets.get(host)?.delete(peer);
    if (this.sim.trace?.withMessages) this.sim.note(host.plan.name, `loses ${peer}`);
    host.onPeerEvent({ kind: 'peerDown', peer });
  }

  private arrive(socket: SimSocket, channel: number, messages: Buffer[]): void {
    const { link, held, host } = socket;
    const waiting = held.get(channel);
    if (waiting) return void waiting.push(...messages);
    const [a, b] = link.ends;
    const [from, to] = this.hosts.get(a) === host ? [b, a] : [a, b];
    if (!this.holds?.(from, to, channel)) return this.deliver(socket, channel, messages);
    held.set(channel, messages);
    const review = () => held.delete(channel) && this.arrive(socket, channel, messages);
    this.sim.clock.after(HOLD_REVIEW_MS, review, socket);
  }

  private deliver({ host, peer }: SimSocket, channel: number, messages: Buffer[]): void {
    if (this.sim.trace?.withMessages) {
      for (const bytes of messages) this.sim.note(host.plan.name, `from ${peer}: ${describeMessage(channel, bytes)}`);
    }
    host.onPeerEvent({ kind: 'received', peer, channel, messages });
  }
}
