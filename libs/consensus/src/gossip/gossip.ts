import { type PeerId, Step } from '@encke/messages';
import type { Vote } from '@encke/proto';
import type { CatchupCache } from './catchup-cache.ts';
import { PeerGossip } from './peer-gossip.ts';
import type { Height } from '../algorithm/height.ts';
import { PeerState } from './peer-state.ts';
import type { Turn } from '../turn.ts';

/** How long what others said waits before it is passed on, by this node's place in the network. */
const RELAY_MS = {
  /** A validator with a peer for each other one. They mostly hear each other, and a relay is stale before it is due. */
  meshed: 100,
  /** One with fewer peers is on the path between others, and gathers the votes of many. */
  sparse: 15,
  /** Other nodes, such as sentries, may be the only path. They wait just long enough to gather a batch. */
  sentry: 3,
};

/**
 * When peers are fed. What this node signs goes out at once, and so does what a peer asks for. What it heard from
 * others is passed on in one batch a moment later. A meshed validator spares that batch a peer that has just reached a
 * new height without it, and looks again at the next. Nothing runs while there is no news.
 */
export class Gossip {
  private readonly feeds = new Map<PeerId, PeerGossip>();
  /** The votes since the last batch. Undefined while no batch is due. */
  private unrelayed?: Vote[];
  private last?: { round: Height['round']; step: number };

  constructor(
    private readonly catchup: CatchupCache,
    private readonly isValidator: (h: Height) => boolean,
  ) {}

  get size(): number {
    return this.feeds.size;
  }

  get peers(): PeerState[] {
    return Array.from(this.feeds.values(), (feed) => feed.peer);
  }

  feed(id: PeerId): PeerGossip | undefined {
    return this.feeds.get(id);
  }

  add(id: PeerId, isEncke: boolean): void {
    this.feeds.set(id, new PeerGossip(new PeerState(id, isEncke), this.catchup));
  }

  remove(id: PeerId): void {
    this.feeds.delete(id);
  }

  claimMajorities(turn: Turn, h: Height): void {
    for (const [id, feed] of this.feeds) {
      feed.claimMajorities(h);
      turn.asking.add(id);
    }
  }

  /** Runs at the end of each turn. */
  spread(turn: Turn, h: Height | undefined): void {
    const { last, feeds } = this;
    this.last = h && { round: h.round, step: h.publicStep };
    const isForAll = turn.isRelayDue || turn.hasOwnNews || turn.newBlocks.size > 0 || last?.round !== h?.round;
    const due = isForAll ? feeds.keys() : turn.peersToServe();
    const isAnySpared = due !== undefined && this.serveAll(turn, h, due);

    if (turn.isRelayDue) this.unrelayed = undefined;
    const hasNews =
      isForAll || turn.newVotes.length > 0 || turn.hasBlockNews || turn.moved.size > 0 || last?.step !== h?.publicStep;
    if (!h || feeds.size === 0 || !(turn.isRelayDue ? isAnySpared : hasNews)) return;
    if (!this.unrelayed) {
      this.unrelayed = [];
      const delayMs = RELAY_MS[this.placeIn(h)];
      turn.emit({ kind: 'scheduleTimeout', timeout: { name: 'relay' }, delayMs });
    }
    for (const vote of turn.newVotes) this.unrelayed.push(vote);
  }

  /** Tells whether any of the peers was spared a relay. */
  private serveAll(turn: Turn, h: Height | undefined, peers: Iterable<PeerId>): boolean {
    const maySpare = turn.isRelayDue && h !== undefined && this.placeIn(h) === 'meshed';
    let isAnySpared = false;
    for (const id of peers) {
      const feed = this.feeds.get(id);
      if (!feed) continue;
      const isSpared = maySpare && feed.hasAdvanced() && feed.peer.height >= h.number;
      isAnySpared ||= isSpared;
      this.serve(turn, h, feed, turn.isRelayDue && !isSpared);
    }
    this.catchup.keepOnly((height) => this.peers.some((peer) => peer.height === height));
    return isAnySpared;
  }

  private placeIn(h: Height): keyof typeof RELAY_MS {
    if (!this.isValidator(h)) return 'sentry';
    return this.feeds.size + 1 >= h.validators.validators.length ? 'meshed' : 'sparse';
  }

  private serve(turn: Turn, h: Height | undefined, feed: PeerGossip, relays: boolean): void {
    const { peer, outbox } = feed;
    const lags = peer.height === 0 || peer.height < (h?.number ?? 0) - 1;
    if (lags !== peer.lags) turn.emit({ kind: 'peerLags', peer: peer.id, lags: (peer.lags = lags) });
    if (!h) return;
    // A peer that is heights behind, or has decided without the block, waits for this node and nothing else.
    const isWaiting = turn.asking.has(peer.id) || (turn.moved.has(peer.id) && (lags || peer.step === Step.commit));
    const post = () => (relays || isWaiting ? feed.postAll(turn, h) : feed.postOwn(turn, h));
    post();
    turn.newBlocks.forEach((candidate) => feed.postHeld(h, candidate));
    turn.partRequests.forEach((request) => request.peer === peer.id && feed.postHeld(h, request.candidate));
    if (relays) feed.mention(this.unrelayed ?? []);
    while (outbox.flush(turn)) post();
  }
}
