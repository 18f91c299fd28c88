import { isNil, sameParts } from '@encke/chain';
import { Channel, type PeerId, Step } from '@encke/messages';
import { consensus, type Vote } from '@encke/proto';
import { type Archive, type Decided, lacksExtensions } from './archive.ts';
import type { Height, Round } from './height.ts';
import type { PartSet } from './part-set.ts';
import { Peer } from './peer.ts';
import { Postbox } from './postbox.ts';
import type { Turn } from './turn.ts';
import type { VoteSet } from './vote-set.ts';
import { toBitArray } from './wire.ts';

interface Link {
  peer: Peer;
  postbox: Postbox;
  /** The height, round and step that the peer was last told. */
  told?: string;
}

/**
 * Sends each peer what it lacks and can use. A peer drops what is not for its own height and round, and nothing is
 * sent twice, so all is chosen by where the peer says it is. It runs at the end of each turn, and never polls.
 */
export class Gossip {
  private readonly links = new Map<PeerId, Link>();
  private readonly encodedVotes = new WeakMap<Vote, Buffer>();

  constructor(private readonly archive: Archive) {}

  get peers(): Peer[] {
    return Array.from(this.links.values(), (link) => link.peer);
  }

  peer(id: PeerId): Peer | undefined {
    return this.links.get(id)?.peer;
  }

  add(id: PeerId, takesOutlines: boolean): void {
    this.links.set(id, { peer: new Peer(id, takesOutlines), postbox: new Postbox(id) });
  }

  remove(id: PeerId): void {
    this.links.delete(id);
  }

  drained(id: PeerId, channel: number): void {
    this.links.get(id)?.postbox.drained(channel);
  }

  spread(turn: Turn, h: Height | undefined): void {
    this.archive.keepOnly((height) => this.peers.some((peer) => peer.height === height));
    for (const link of this.links.values()) {
      const { peer, postbox } = link;
      const lags = peer.height === 0 || peer.height < (h?.number ?? 0) - 1;
      if (lags !== peer.lags) turn.emit({ kind: 'peerLags', peer: peer.id, lags: (peer.lags = lags) });
      if (!h) continue;
      this.postProgress(turn, h, link);
      const sent = new Set<Vote>();
      this.postLacking(h, link, sent);
      for (const { vote, from } of turn.newVotes) {
        if (from === peer.id || sent.has(vote) || vote.height !== h.number) continue;
        postbox.post({ kind: 'hasVote', value: { ...vote, index: vote.validatorIndex } });
      }
      while (postbox.flush(turn)) this.postLacking(h, link, sent);
    }
  }

  /**
   * Tells peers which majorities this node holds. They answer with their votes for each, which uncovers a vote that
   * was lost, or that a peer counted for another block because its validator equivocated.
   */
  claimMajorities(h: Height): void {
    for (const { peer, postbox } of this.links.values()) {
      for (const { height, round, type, majority } of this.setsFor(h, peer)) {
        if (majority && height === peer.height)
          postbox.post({ kind: 'voteSetMaj23', value: { height, round, type, blockId: majority } });
      }
    }
  }

  answerClaim(h: Height, id: PeerId, claim: consensus.VoteSetMaj23): void {
    const postbox = this.links.get(id)?.postbox;
    if (claim.height !== h.number || !postbox?.hasRoom('voteSetBits')) return;
    const voters = h.rounds.get(claim.round)?.votes(claim.type).votersFor(claim.blockId);
    postbox.post({
      kind: 'voteSetBits',
      value: { ...claim, votes: toBitArray(voters ?? h.validators.validators.map(() => false)) },
    });
  }

  takeAnswer(h: Height, peer: Peer, answer: consensus.VoteSetBits): void {
    const isAsked = (set: VoteSet) =>
      set.height === answer.height && set.round === answer.round && set.type === answer.type;
    const set = this.setsFor(h, peer).find(isAsked);
    if (set) peer.noteVoters(answer, set.votersFor(answer.blockId));
  }

  private postProgress(turn: Turn, h: Height, link: Link): void {
    const at = { height: h.number, round: h.round.number };
    const progress = `${at.height}/${at.round}/${h.publicStep}`;
    const isNew = link.told === undefined;
    if (link.told !== progress) {
      link.told = progress;
      const secondsSinceStartTime = (turn.now - h.startTime) / 1_000_000_000n;
      const lastCommitRound = h.origin.lastCommit?.round ?? -1;
      link.postbox.post({
        kind: 'newRoundStep',
        value: { ...at, step: h.publicStep, secondsSinceStartTime, lastCommitRound },
      });
    }
    const wanted = isNew ? this.wantedBlock(h) : undefined;
    const requests = turn.partRequests.filter(({ peer }) => peer === link.peer.id).map(({ candidate }) => candidate);
    for (const { blockId, parts } of wanted ? [wanted] : [...turn.newBlocks, ...requests]) {
      // A block that was news earlier in this turn may belong to a round or height that is over.
      if (h.candidate(blockId) === undefined) continue;
      const value = {
        ...at,
        partSetHeader: parts.header,
        parts: toBitArray(parts.held()),
        isCommit: h.step === Step.commit,
      };
      link.postbox.post({ kind: 'newValidBlock', value });
    }
  }

  /** The block that votes have made this node collect, which a new peer can't know from the proposal. */
  private wantedBlock(h: Height) {
    const { majority } = h.round.prevotes;
    return h.decision?.block ?? (majority && !isNil(majority) ? h.candidate(majority) : undefined);
  }

  private postLacking(h: Height, link: Link, sent: Set<Vote>): void {
    // The proposal goes first, since it decides which prevotes and parts the peer takes.
    if (link.postbox.hasRoom('proposal')) this.postProposal(h, link);
    if (link.postbox.hasRoom('vote')) for (const set of this.setsFor(h, link.peer)) this.postVotes(set, link, sent);
    const parts = link.postbox.hasRoom('blockPart') && this.partsFor(h, link.peer);
    if (parts && !this.leaveToOutline(parts, link)) this.postParts(h, parts, link);
  }

  /** Sends the block's outline in place of its parts, or holds them back until it is whole and has one. */
  private leaveToOutline(parts: PartSet, { peer, postbox }: Link): boolean {
    // A peer that lags gets no transactions, so its mempool is of no use.
    if (!peer.takesOutlines || peer.lags || peer.parts?.outlined || peer.parts?.has.size) return false;
    if (!parts.bytes) return true;
    const outline = parts.outline(peer.height);
    if (!outline) return false;
    postbox.postOn(Channel.blockOutlines, outline);
    peer.noteWhole(parts.header);
    return true;
  }

  private decidedFor(h: Height, peer: Peer): Decided | undefined {
    if (peer.height === 0 || peer.height > h.number) return undefined;
    if (peer.height < h.number) return this.archive.get(peer.height, h.state.params);
    const { decision } = h;
    return decision && { precommits: decision.round.precommits, parts: () => decision.block.parts };
  }

  /** A node that skipped a round lacks the precommits that end it, and passes on the votes that made it skip. */
  private skippedTo(h: Height, from: number): Round | undefined {
    for (let number = from + 1; number <= h.round.number && !h.decision; number++) {
      const round = h.rounds.get(number);
      if (round?.hasHonestVoter) return round;
    }
    return undefined;
  }

  /** The sets from which the peer takes votes. */
  private setsFor(h: Height, peer: Peer): VoteSet[] {
    const sets = [this.decidedFor(h, peer)?.precommits];
    if (peer.height === h.number) {
      const round = h.rounds.get(peer.round);
      sets.push(h.rounds.get(peer.polRound)?.prevotes, round?.prevotes, round?.precommits);
      // CometBFT would leave its commit step for a later round, and forget the block that it has decided.
      const needsNoSkip = round?.precommits.hasQuorum || peer.step === Step.commit;
      const later = needsNoSkip ? undefined : this.skippedTo(h, peer.round);
      if (later) sets.push(later.prevotes, later.precommits);
    }
    // A peer that has just left a height still takes late precommits for it.
    if (peer.step === Step.newHeight) {
      const last =
        peer.height === h.number
          ? h.origin.lastCommit
          : peer.height === h.number + 1
            ? h.rounds.get(peer.lastCommitRound)?.precommits
            : undefined;
      if (last?.round === peer.lastCommitRound && !lacksExtensions(last, h.state.params)) sets.push(last);
    }
    return [...new Set(sets)].filter((set) => set !== undefined);
  }

  private postVotes(set: VoteSet, { peer, postbox }: Link, sent: Set<Vote>): void {
    const known = peer.knownVotes(set);
    if (known.source !== set) Object.assign(known, { source: set, cursor: 0 });
    for (; known.cursor < set.arrivals.length && postbox.hasRoom('vote'); known.cursor++) {
      const vote = set.voteOf(set.arrivals[known.cursor]!.validatorIndex);
      if (!vote || known.has.has(vote.validatorIndex)) continue;
      const message = { kind: 'vote', value: { vote } } as const;
      const bytes = this.encodedVotes.get(vote) ?? consensus.Message.encode(message);
      this.encodedVotes.set(vote, bytes);
      postbox.post(message, bytes);
      known.has.add(vote.validatorIndex);
      sent.add(vote);
    }
  }

  private postProposal(h: Height, { peer, postbox }: Link): void {
    const { proposal } = h.round;
    if (!proposal || peer.hasProposal || peer.height !== h.number || peer.round !== proposal.round) return;
    postbox.post({ kind: 'proposal', value: { proposal } });
    peer.noteProposal(proposal);
    const { polRound } = proposal;
    const prevotes = h.rounds.get(polRound)?.prevotes.votersFor(proposal.blockId);
    if (prevotes)
      postbox.post({ kind: 'proposalPol', value: { height: h.number, polRound, prevotes: toBitArray(prevotes) } });
  }

  /** The block that the peer is collecting, if it still lacks parts and this node has some. */
  private partsFor(h: Height, peer: Peer): PartSet | undefined {
    const decided = this.decidedFor(h, peer);
    const decidedHeader = decided?.precommits.majority?.partSetHeader;
    if (decidedHeader && peer.step === Step.commit) peer.expectBlock(decidedHeader);
    if (!peer.parts || peer.parts.has.size >= peer.parts.header.total) return undefined;
    const { header } = peer.parts;
    if (decidedHeader && sameParts(header, decidedHeader)) return decided.parts();
    return peer.height === h.number
      ? h.allCandidates().find(({ parts }) => sameParts(parts.header, header))?.parts
      : undefined;
  }

  private postParts(h: Height, parts: PartSet, { peer, postbox }: Link): void {
    const round = peer.height === h.number ? h.round.number : peer.round;
    for (let index = 0; index < parts.header.total && postbox.hasRoom('blockPart'); index++) {
      const part = parts.get(index);
      if (!part || peer.parts?.has.has(index)) continue;
      postbox.post({ kind: 'blockPart', value: { height: peer.height, round, part } });
      peer.parts?.has.add(index);
    }
  }
}
