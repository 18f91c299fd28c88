import { isNil, sameParts } from '@encke/chain';
import { Channel, Step } from '@encke/messages';
import { consensus, type Vote } from '@encke/proto';
import { type CatchupCache, type DecidedHeight, lacksExtensions } from './catchup-cache.ts';
import type { ProposalBlock, Height, Round } from '../algorithm/height.ts';
import type { PartSet } from '../algorithm/part-set.ts';
import type { PeerState } from './peer-state.ts';
import { PeerOutbox } from './peer-outbox.ts';
import type { Turn } from '../turn.ts';
import type { VoteSet } from '../algorithm/vote-set.ts';
import { toBitArray } from './wire.ts';

const encodedVotes = new WeakMap<Vote, Buffer>();

/**
 * What one peer is sent. A peer drops what is not for its own height and round, and nothing is sent twice, so all is
 * chosen by where the peer says it is.
 */
export class PeerGossip {
  readonly outbox: PeerOutbox;
  /** Where the peer was last told that this node is. */
  private told?: { height: number; round: number; step: number };

  private heightAtLastCheck = 0;
  /** The round beyond the peer's next that it was last shown. */
  private farRound?: Round;

  constructor(
    readonly peer: PeerState,
    private readonly catchup: CatchupCache,
  ) {
    this.outbox = new PeerOutbox(peer.id);
  }

  /** Whether the peer has gone on to another height since the last call, and so is getting what it needs. */
  hasAdvanced(): boolean {
    const before = this.heightAtLastCheck;
    this.heightAtLastCheck = this.peer.height;
    return before > 0 && this.peer.height > before;
  }

  /** Posts what the peer can get from nobody else, or not as early: where this node is, and what it signed. */
  postOwn(turn: Turn, h: Height): void {
    this.postProgress(turn, h, h.decision !== undefined && !h.decision.block.parts.bytes);
    if (h.round.hasOwnProposal) this.postBlock(h);
    for (const { own } of this.sets(h)) if (own && this.outbox.hasRoom('vote')) this.postVote(own);
  }

  /** Posts all that the peer lacks and can use. */
  postAll(turn: Turn, h: Height): void {
    this.postProgress(turn, h, true);
    // The proposal goes first, since it decides which prevotes the peer takes.
    this.postBlock(h);
    if (this.outbox.hasRoom('vote')) for (const set of this.sets(h)) this.postVotes(set);
    this.claimPol(h);
  }

  /** Tells of votes that didn't pass between the two nodes, so that the peer won't send them. */
  mention(votes: readonly Vote[]): void {
    for (const vote of votes) {
      const { height, round, type, validatorIndex: index } = vote;
      if (height !== this.peer.height || this.peer.knownVotes(vote).shared.has(index)) continue;
      this.outbox.post({ kind: 'hasVote', value: { height, round, type, index } });
    }
  }

  /**
   * Tells which majorities this node holds. The peer answers with its votes for each, which uncovers a vote that was
   * lost, or that it counted for another block because the validator equivocated.
   */
  claimMajorities(h: Height): void {
    for (const set of this.sets(h)) {
      this.claim(set);
      // A peer that is still behind may have dropped a far round's first votes, and no claim shows that without a majority.
      if (set.height === h.number && set.round > this.peer.round && !set.majority) this.peer.forgetVotes(set);
    }
  }

  answerClaim(h: Height, claim: consensus.VoteSetMaj23): void {
    if (claim.height !== h.number || !this.outbox.hasRoom('voteSetBits')) return;
    const voters = h.rounds.get(claim.round)?.votes(claim.type).votersFor(claim.blockId);
    const votes = toBitArray(voters ?? h.validators.validators.map(() => false));
    this.outbox.post({ kind: 'voteSetBits', value: { ...claim, votes } });
  }

  takeAnswer(h: Height, answer: consensus.VoteSetBits): void {
    const isAsked = (set: VoteSet) =>
      set.height === answer.height && set.round === answer.round && set.type === answer.type;
    const set = this.sets(h).find(isAsked);
    if (set) this.peer.noteVoters(answer, set.votersFor(answer.blockId));
  }

  private claim({ height, round, type, majority }: VoteSet): void {
    if (!majority || height !== this.peer.height) return;
    this.outbox.post({ kind: 'voteSetMaj23', value: { height, round, type, blockId: majority } });
  }

  /** The majority behind a repeated proposal is of use only within its round, which can't wait for the periodic claim. */
  private claimPol(h: Height): void {
    const { peer } = this;
    const prevotes = peer.height === h.number && !peer.isPolClaimed ? h.rounds.get(peer.polRound)?.prevotes : undefined;
    if (!prevotes?.majority) return;
    peer.isPolClaimed = true;
    this.claim(prevotes);
  }

  private postProgress(turn: Turn, h: Height, withStep: boolean): void {
    const { told, outbox } = this;
    const { number: height, publicStep: step } = h;
    const round = h.round.number;
    if (told?.height !== height || told.round !== round || (withStep && told.step !== step)) {
      this.told = { height, round, step };
      const secondsSinceStartTime = (turn.now - h.startTime) / 1_000_000_000n;
      const lastCommitRound = h.origin.lastCommit?.round ?? -1;
      outbox.post({ kind: 'newRoundStep', value: { height, round, step, secondsSinceStartTime, lastCommitRound } });
    }
    const wanted = told ? undefined : this.wantedBlock(h);
    if (wanted) this.postHeld(h, wanted);
  }

  /** Says which of the block's parts this node has. */
  postHeld(h: Height, { blockId, parts }: ProposalBlock): void {
    // A block that was news earlier in this turn may belong to a round or height that is over.
    if (h.candidate(blockId) === undefined) return;
    const held = { partSetHeader: parts.header, parts: toBitArray(parts.held()), isCommit: h.step === Step.commit };
    this.outbox.post({ kind: 'newValidBlock', value: { height: h.number, round: h.round.number, ...held } });
  }

  /** The block that votes have made this node collect, which a new peer can't know from the proposal. */
  private wantedBlock(h: Height) {
    const { majority } = h.round.prevotes;
    return h.decision?.block ?? (majority && !isNil(majority) ? h.candidate(majority) : undefined);
  }

  private postBlock(h: Height): void {
    if (!this.outbox.hasRoom('blockPart')) return;
    this.postProposal(h);
    const parts = this.partsWanted(h);
    if (parts && !this.usesCompactBlock(parts)) this.postParts(h, parts);
  }

  /** Sends the block's compact block in place of its parts, or holds them back until it is whole and has one. */
  private usesCompactBlock(parts: PartSet): boolean {
    const { peer, outbox } = this;
    // A peer that lags gets no transactions, so its mempool is of no use.
    if (!peer.isEncke || peer.lags || peer.parts?.viaCompactBlock || peer.parts?.has.size) return false;
    if (!parts.bytes) return true;
    const compactBlock = parts.compactBlock(peer.height);
    if (!compactBlock) return false;
    outbox.postOn(Channel.compactBlocks, compactBlock);
    peer.noteCompactBlock(parts.header);
    return true;
  }

  private decided(h: Height): DecidedHeight | undefined {
    const { peer } = this;
    if (peer.height === 0 || peer.height > h.number) return undefined;
    if (peer.height < h.number) return this.catchup.get(peer.height, h.state.params);
    const { decision } = h;
    return decision && { precommits: decision.round.precommits, parts: () => decision.block.parts };
  }

  /**
   * A node that skipped a round lacks the precommits that end it, and passes on the votes that made it skip. A peer
   * takes votes for few rounds beyond its next, so for those it gets the latest.
   */
  private skippedTo(h: Height, from: number): Round | undefined {
    if (h.decision || from >= h.round.number) return undefined;
    const next = h.rounds.get(from + 1);
    if (next?.hasQuorum) return next;
    // CometBFT takes two such rounds from a peer in all of a height, and the commit may need one.
    if (!this.peer.isEncke && this.farRound?.prevotes.height === h.number) {
      return this.farRound.number > from ? this.farRound : undefined;
    }
    for (let number = h.round.number; number > from; number--) {
      const round = h.rounds.get(number);
      if (round?.hasQuorum) return (this.farRound = round);
    }
    return undefined;
  }

  /** The sets from which the peer takes votes. */
  private sets(h: Height): VoteSet[] {
    const { peer } = this;
    const sets = [this.decided(h)?.precommits];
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
    return sets.filter((set, at): set is VoteSet => set !== undefined && sets.indexOf(set) === at);
  }

  private postVotes(set: VoteSet): void {
    const known = this.peer.knownVotes(set);
    if (known.source !== set) Object.assign(known, { source: set, cursor: 0 });
    for (; known.cursor < set.arrivals.length && this.outbox.hasRoom('vote'); known.cursor++) {
      const vote = set.voteOf(set.arrivals[known.cursor]!.validatorIndex);
      if (vote) this.postVote(vote, known);
    }
  }

  private postVote(vote: Vote, known = this.peer.knownVotes(vote)): void {
    if (known.has.has(vote.validatorIndex)) return;
    const message = { kind: 'vote', value: { vote } } as const;
    const bytes = encodedVotes.get(vote) ?? consensus.Message.encode(message);
    encodedVotes.set(vote, bytes);
    this.outbox.post(message, bytes);
    known.has.add(vote.validatorIndex);
    known.shared.add(vote.validatorIndex);
  }

  private postProposal(h: Height): void {
    const { peer, outbox } = this;
    const { proposal } = h.round;
    if (!proposal || peer.hasProposal || peer.height !== h.number || peer.round !== proposal.round) return;
    outbox.post({ kind: 'proposal', value: { proposal } });
    peer.noteProposal(proposal);
    const { polRound } = proposal;
    const prevotes = h.rounds.get(polRound)?.prevotes.votersFor(proposal.blockId);
    if (prevotes)
      outbox.post({ kind: 'proposalPol', value: { height: h.number, polRound, prevotes: toBitArray(prevotes) } });
  }

  /** The block that the peer is collecting, if it still lacks parts and this node has some. */
  private partsWanted(h: Height): PartSet | undefined {
    const { peer } = this;
    const decided = this.decided(h);
    const decidedHeader = decided?.precommits.majority?.partSetHeader;
    if (decidedHeader && peer.step === Step.commit) peer.expectBlock(decidedHeader);
    if (!peer.parts || peer.parts.has.size >= peer.parts.header.total) return undefined;
    const { header } = peer.parts;
    if (decidedHeader && sameParts(header, decidedHeader)) return decided.parts();
    return peer.height === h.number
      ? h.allCandidates().find(({ parts }) => sameParts(parts.header, header))?.parts
      : undefined;
  }

  private postParts(h: Height, parts: PartSet): void {
    const { peer, outbox } = this;
    const round = peer.height === h.number ? h.round.number : peer.round;
    for (let index = 0; index < parts.header.total && outbox.hasRoom('blockPart'); index++) {
      const part = parts.get(index);
      if (!part || peer.parts?.has.has(index)) continue;
      outbox.post({ kind: 'blockPart', value: { height: peer.height, round, part } });
      peer.parts?.has.add(index);
    }
  }
}
