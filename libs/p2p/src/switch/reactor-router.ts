import type { Ref } from '@encke/actors';
import type { ChannelSpec, PeerEvent, PeerId, Reactor } from '@encke/messages';
import type { Logger } from '@encke/telemetry';
import type { PeerRoles } from './admission.ts';
import type { Peer, PeerObserver } from './peer.ts';

/** A congested lossy channel pauses sockets for at most this long in each period, because votes share those sockets. */
const LOSSY_PAUSE_MS = 100;
const LOSSY_PERIOD_MS = 1000;

export type ReactorMailboxes = Record<Reactor, Pick<Ref<PeerEvent>, 'tell' | 'congested' | 'drained'>>;

/** Tells the reactors about peers and their messages, no faster than each can take them. */
export class ReactorRouter implements PeerObserver {
  private readonly owners: Set<Reactor>;
  private readonly specs: Map<number, ChannelSpec>;
  private pausedAtMs = -Infinity;
  private pauseOver?: Promise<void>;
  private shed = 0;

  constructor(
    private readonly mailboxes: ReactorMailboxes,
    channels: ChannelSpec[],
    private readonly peerRoles: PeerRoles,
    private readonly log: Logger,
  ) {
    this.specs = new Map(channels.map((spec) => [spec.id, spec]));
    this.owners = new Set(channels.map(({ owner }) => owner).filter((owner) => owner !== 'network'));
  }

  peerUp({ id, info }: Peer): void {
    const persistent = this.peerRoles.persistent.has(id);
    this.tellAll({ kind: 'peerUp', peer: id, channels: [...info.channels], persistent });
  }

  peerDown({ id }: Peer): void {
    this.tellAll({ kind: 'peerDown', peer: id });
  }

  /** Nothing enters a congested mailbox, so many peers with a huge message each can't overrun its hard bound. */
  offer(peer: PeerId, channel: number, messages: Buffer[]): Promise<void> | undefined {
    const spec = this.specs.get(channel);
    if (!spec || spec.owner === 'network') throw new Error(`no reactor owns the channel ${channel}`);
    const mailbox = this.mailboxes[spec.owner];
    if (!mailbox.congested) return void mailbox.tell({ kind: 'received', peer, channel, messages });
    if (!spec.lossy) return mailbox.drained();
    const pause = this.briefPause(mailbox);
    if (!pause) this.shed += messages.length;
    return pause;
  }

  private briefPause(mailbox: ReactorMailboxes[Reactor]): Promise<void> | undefined {
    const nowMs = performance.now();
    if (nowMs - this.pausedAtMs >= LOSSY_PERIOD_MS) {
      if (this.shed > 0) this.log.warn('Shed gossip that a reactor had no room for', { messages: this.shed });
      this.shed = 0;
      this.pausedAtMs = nowMs;
      this.pauseOver = new Promise<void>((resolve) => setTimeout(resolve, LOSSY_PAUSE_MS).unref()).then(() => {
        this.pauseOver = undefined;
      });
    }
    return this.pauseOver && Promise.race([this.pauseOver, mailbox.drained()]);
  }

  private tellAll(event: PeerEvent): void {
    for (const owner of this.owners) this.mailboxes[owner].tell(event);
  }
}
