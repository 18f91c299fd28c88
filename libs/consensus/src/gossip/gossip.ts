import { findValidator } from '@encke/chain';
import { type PeerId, Step } from '@encke/messages';
import type { Vote } from '@encke/proto';
import type { Height, ProposalBlock } from '../algorithm/height.ts';
import type { CatchupCache } from './catchup-cache.ts';
import type { GossipContext, GossipTimeout, GossipTrigger } from './effects.ts';
import { PeerGossip } from './peer-gossip.ts';
import { PeerState } from './peer-state.ts';

/** How long this node gathers the messages of others before it relays them, by its place in the network. */
const RELAY_MS = {
  /** A validator with a peer for each other validator. Those mostly hear each other directly, and need no relay. */
  fullMesh: 100,
  /** A validator with fewer peers is on the path between others, and gathers the votes of many. */
  partialMesh: 15,
  /** Other nodes, such as sentries, may be the only path. They wait just long enough to gather a batch. */
  nonValidator: 3,
};

/**
 * `toAll` runs `sendTo` for every peer now, and `relayLater` starts the relay timer. A trigger with a `peer` runs
 * `sendTo` for that peer now. `sendTo` includes other nodes' proposals, parts and votes only in a relay, or for a peer
 * that is waiting.
 */
const REACTIONS: Record<GossipTrigger['kind'], { toAll?: true; relayLater?: true }> = {
  enteredRound: { toAll: true, relayLater: true },
  signed: { toAll: true, relayLater: true },
  needsParts: { toAll: true, relayLater: true },
  completedProposal: { toAll: true, relayLater: true },
  enteredStep: { relayLater: true },
  addedProposal: { relayLater: true },
  addedBlockPart: { relayLater: true },
  addedVote: { relayLater: true },
  relayDue: { toAll: true },
  leftConsensus: { toAll: true },
  peerAdvanced: { relayLater: true },
  peerWaits: {},
  needsPartsFrom: {},
};

/**
 * Telling peers that a block is whole here spares them from sending its parts, which pays only if it has several.
 * CometBFT would take that message in place of the proposal, and then not send the earlier prevotes that a repeated
 * proposal needs. So such a proposal's block is not announced.
 */
const isWorthAnnouncing = (trigger: GossipTrigger) =>
  trigger.kind !== 'completedProposal' || (trigger.block.parts.header.total > 1 && trigger.proposal.polRound === -1);

/** The blocks of which a peer is to be told which parts this node has. */
function blocksToAnnounce(triggers: readonly GossipTrigger[], peer: PeerId): ProposalBlock[] {
  const toAll = triggers.filter((each) => each.kind === 'needsParts' || each.kind === 'completedProposal');
  const toPeer = triggers.filter((each) => each.kind === 'needsPartsFrom').filter((each) => each.peer === peer);
  return [...new Set(toAll.map(({ block }) => block)), ...toPeer.map(({ block }) => block)];
}

/**
 * Decides when peers are sent something, where `PeerGossip` decides what. What this node signs goes out at once, and so
 * does what a peer waits for. What came from other nodes is relayed in one batch a moment later. The only periodic work
 * is `queryMaj23`, which also sends each peer all that it still lacks.
 */
export class Gossip {
  private readonly byPeer = new Map<PeerId, PeerGossip>();
  /** The votes since the last relay. Undefined while the relay timer isn't running. */
  private unrelayed?: Vote[];
  private isMaj23Scheduled = false;

  constructor(
    private readonly context: GossipContext,
    private readonly catchup: CatchupCache,
  ) {}

  get peers(): PeerState[] {
    return Array.from(this.byPeer.values(), ({ peer }) => peer);
  }

  to(peer: PeerId): PeerGossip | undefined {
    return this.byPeer.get(peer);
  }

  addPeer(peer: PeerId, isEncke: boolean): void {
    this.byPeer.set(peer, new PeerGossip(this.context, new PeerState(peer, isEncke), this.catchup));
    this.context.notifyGossip({ kind: 'peerWaits', peer });
  }

  removePeer(peer: PeerId): void {
    this.byPeer.delete(peer);
  }

  queryMaj23(h: Height | undefined): void {
    this.isMaj23Scheduled = false;
    if (!h) return;
    for (const [peer, gossip] of this.byPeer) {
      gossip.queryMaj23(h);
      this.context.notifyGossip({ kind: 'peerWaits', peer });
    }
  }

  /** Runs after each input, with all the triggers that it led to. */
  send(allTriggers: readonly GossipTrigger[], h: Height | undefined): void {
    const triggers = allTriggers.filter(isWorthAnnouncing);
    const isRelay = triggers.some(({ kind }) => kind === 'relayDue');
    const isForAll = triggers.some(({ kind }) => REACTIONS[kind].toAll);
    const named = triggers.flatMap((each) => ('peer' in each ? each.peer : []));
    const peers = new Set(isForAll ? this.byPeer.keys() : named);
    // In a full mesh, a peer that has just reached a new height gets what it needs from others. It skips one relay.
    const maySkip = isRelay && h !== undefined && this.placeIn(h) === 'fullMesh';
    let isAnySkipped = false;
    for (const peer of peers) {
      const gossip = this.byPeer.get(peer);
      if (!gossip) continue;
      const isSkipped = maySkip && gossip.takeHeightAdvanced() && gossip.peer.height >= h.number;
      isAnySkipped ||= isSkipped;
      this.reportLag(gossip.peer, h);
      if (h) this.sendTo(gossip, triggers, h, isRelay && !isSkipped);
    }
    if (isForAll || peers.size > 0) this.catchup.keepOnly(this.peers.map(({ height }) => height));

    if (isRelay) this.unrelayed = undefined;
    if (this.byPeer.size === 0) return;
    if (h && (isRelay ? isAnySkipped : triggers.some(({ kind }) => REACTIONS[kind].relayLater)))
      this.scheduleRelay(h, triggers);
    if (this.isMaj23Scheduled) return;
    this.isMaj23Scheduled = true;
    this.schedule('queryMaj23', this.context.config.peerQueryMaj23SleepDurationMs);
  }

  private sendTo(gossip: PeerGossip, triggers: GossipTrigger[], h: Height, relays: boolean): void {
    const { peer, outbox } = gossip;
    const has = (kind: 'peerWaits' | 'peerAdvanced') =>
      triggers.some((each) => each.kind === kind && each.peer === peer.id);
    // A peer that is heights behind, or has decided without the block, can't go on until it is sent more.
    const isWaiting = has('peerWaits') || (has('peerAdvanced') && (peer.lags || peer.step === Step.commit));
    const queue = () => (relays || isWaiting ? gossip.queueAll(h) : gossip.queueOwn(h));
    queue();
    for (const block of blocksToAnnounce(triggers, peer.id)) gossip.queueHeldParts(h, block);
    if (relays) gossip.queueHasVotes(this.unrelayed ?? []);
    while (outbox.flush()) queue();
  }

  /** The mempool sends no transactions to a peer that is over a height behind. */
  private reportLag(peer: PeerState, h: Height | undefined): void {
    const lags = peer.height === 0 || peer.height < (h?.number ?? 0) - 1;
    if (lags !== peer.lags) this.context.emit({ kind: 'peerLags', peer: peer.id, lags });
    peer.lags = lags;
  }

  private scheduleRelay(h: Height, triggers: readonly GossipTrigger[]): void {
    if (!this.unrelayed) this.schedule('relay', RELAY_MS[this.placeIn(h)]);
    this.unrelayed ??= [];
    for (const trigger of triggers) if (trigger.kind === 'addedVote') this.unrelayed.push(trigger.vote);
  }

  private schedule(name: GossipTimeout['name'], delayMs: number): void {
    this.context.emit({ kind: 'scheduleTimeout', timeout: { name }, delayMs });
  }

  private placeIn({ validators }: Height): keyof typeof RELAY_MS {
    const address = this.context.ownAddress();
    if (!address || !findValidator(validators, address)) return 'nonValidator';
    return this.byPeer.size + 1 >= validators.validators.length ? 'fullMesh' : 'partialMesh';
  }
}
