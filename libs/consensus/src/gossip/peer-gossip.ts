import { isNil, sameParts } from '@encke/chain';
import { Channel, Step } from '@encke/messages';
import { consensus, type Vote } from '@encke/proto';
import type { Height, ProposalBlock, Round } from '../algorithm/height.ts';
import { lacksExtensions } from '../algorithm/last-commit.ts';
import type { PartSet } from '../algorithm/part-set.ts';
import type { VoteSet } from '../algorithm/vote-set.ts';
import type { CatchupCache, DecidedHeight } from './catchup-cache.ts';
import { heldParts } from './compact-block-receiver.ts';
import { encodeCompactBlock } from './compact-block.ts';
import type { GossipContext } from './effects.ts';
import { PeerOutbox } from './peer-outbox.ts';
import type { PeerState } from './peer-state.ts';
import { toBitArray } from './wire.ts';

// Each is encoded once for all peers. Some blocks have no compact form.
const encodedVotes = new WeakMap<Vote, Buffer>();
const encodedBlocks = new WeakMap<PartSet, Buffer | undefined>();

/**
 * Decides what one peer is sent. A peer drops what is not for its own height and round, and a message once sent
 * normally counts as delivered, so each message waits until the peer has announced the height and round in which it can
 * use it.
 */
export class PeerGossip {
  readonly outbox: PeerOutbox;
  /** The height, round and step in the last NewRoundStep sent to the peer. */
  private told?: { height: number; round: number; step: number };
  private heightAtLastCheck = 0;
  /** The last round beyond the peer's next whose votes it was sent. A CometBFT peer gets one such round in a height. */
  private farRound?: Round;

  constructor(
    private readonly context: GossipContext,
    readonly peer: PeerState,
    private readonly catchup: CatchupCache,
  ) {
    this.outbox = new PeerOutbox(context, peer.id);
  }

  /** Whether the peer has gone on to another height since the last call, and so is getting what it needs. */
  takeHeightAdvanced(): boolean {
    const before = this.heightAtLastCheck;
    this.heightAtLastCheck = this.peer.height;
    return before > 0 && this.peer.height > before;
  }

  /** What the peer can't get earlier from another node: where this node is, and what it signed. */
  queueOwn(h: Height): void {
    this.queueRoundStep(h, h.decision !== undefined && !h.decision.block.parts.bytes);
    if (h.round.hasOwnProposal) this.queueBlock(h);
    for (const { own } of this.voteSets(h)) if (own && this.outbox.hasRoom('vote')) this.queueVote(own);
  }

  /** All that the peer lacks and can use. */
  queueAll(h: Height): void {
    this.queueRoundStep(h, true);
    // The proposal goes first, since it decides which prevotes the peer takes.
    this.queueBlock(h);
    if (this.outbox.hasRoom('vote')) for (const set of this.voteSets(h)) this.queueVotes(set);
    this.queuePolMaj23(h);
  }

  /** Spares the peer from sending these votes. It already knows of those that passed between the two nodes. */
  queueHasVotes(votes: readonly Vote[]): void {
    for (const vote of votes) {
      const { height, round, type, validatorIndex: index } = vote;
      if (height !== this.peer.height || this.peer.knownVotes(vote).shared.has(index)) continue;
      this.outbox.add({ kind: 'hasVote', value: { height, round, type, index } });
    }
  }

  /**
   * Tells which majorities this node holds. The peer answers with its votes for each, which uncovers a vote that was
   * lost, or that it counted for another block because the validator equivocated.
   */
  queryMaj23(h: Height): void {
    for (const set of this.voteSets(h)) {
      this.queueMaj23(set);
      // The peer may have dropped votes for a far round. Without a majority to compare, they are all sent again.
      if (set.height === h.number && set.round > this.peer.round && !set.twoThirdsMajority) this.peer.forgetVotes(set);
    }
  }

  answerMaj23(h: Height, claim: consensus.VoteSetMaj23): void {
    if (claim.height !== h.number || !this.outbox.hasRoom('voteSetBits')) return;
    const voters = h.rounds.get(claim.round)?.votes(claim.type).votersFor(claim.blockId);
    const votes = toBitArray(voters ?? h.validators.validators.map(() => false));
    this.outbox.add({ kind: 'voteSetBits', value: { ...claim, votes } });
  }

  applyVoteSetBits(h: Height, answer: consensus.VoteSetBits): void {
    const isAsked = (set: VoteSet) =>
      set.height === answer.height && set.round === answer.round && set.type === answer.type;
    const set = this.voteSets(h).find(isAsked);
    if (set) this.peer.noteVoters(answer, set.votersFor(answer.blockId));
  }

  private queueMaj23({ height, round, type, twoThirdsMajority: majority }: VoteSet): void {
    if (!majority || height !== this.peer.height) return;
    this.outbox.add({ kind: 'voteSetMaj23', value: { height, round, type, blockId: majority } });
  }

  /** A peer needs the majority behind a repeated proposal within the round, before the next periodic query. */
  private queuePolMaj23(h: Height): void {
    const { peer } = this;
    const prevotes = peer.height === h.number && !peer.sentPolMaj23 ? h.rounds.get(peer.polRound)?.prevotes : undefined;
    if (!prevotes?.twoThirdsMajority) return;
    peer.sentPolMaj23 = true;
    this.queueMaj23(prevotes);
  }

  private queueRoundStep(h: Height, withStep: boolean): void {
    const { told, outbox } = this;
    const { number: height, publicStep: step } = h;
    const round = h.round.number;
    if (told?.height !== height || told.round !== round || (withStep && told.step !== step)) {
      this.told = { height, round, step };
      const secondsSinceStartTime = (this.context.now() - h.startTime) / 1_000_000_000n;
      const lastCommitRound = h.lastCommit?.round ?? -1;
      outbox.add({ kind: 'newRoundStep', value: { height, round, step, secondsSinceStartTime, lastCommitRound } });
    }
    if (told) return;
    // A new peer can't know from the proposal which block the votes have made this node collect.
    const majority = h.round.prevotes.twoThirdsMajority;
    const wanted = h.decision?.block ?? (majority && !isNil(majority) ? h.block(majority) : undefined);
    if (wanted) this.queueHeldParts(h, wanted);
  }

  /** Says which of the block's parts this node has. */
  queueHeldParts(h: Height, { blockId, parts }: ProposalBlock): void {
    // The same input may also have ended the block's round.
    if (h.block(blockId) === undefined) return;
    const held = { partSetHeader: parts.header, parts: toBitArray(heldParts(parts)), isCommit: h.step === Step.commit };
    this.outbox.add({ kind: 'newValidBlock', value: { height: h.number, round: h.round.number, ...held } });
  }

  private queueBlock(h: Height): void {
    if (!this.outbox.hasRoom('blockPart')) return;
    this.queueProposal(h);
    const parts = this.partsWanted(h);
    if (parts && !this.usesCompactBlock(parts)) this.queueParts(h, parts);
  }

  /** Sends the compact block in place of the parts, or waits until the block is whole. False if parts must be sent. */
  private usesCompactBlock(parts: PartSet): boolean {
    const { peer, outbox } = this;
    // A peer that lags gets no transactions, so its mempool is of no use.
    if (!peer.isEncke || peer.lags || peer.parts?.viaCompactBlock || peer.parts?.has.size) return false;
    if (!parts.bytes) return true;
    if (!encodedBlocks.has(parts)) encodedBlocks.set(parts, encodeCompactBlock(peer.height, parts.header, parts.bytes));
    const compactBlock = encodedBlocks.get(parts);
    if (!compactBlock) return false;
    outbox.addEncoded(Channel.compactBlocks, compactBlock);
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
   * The round whose votes get a peer out of the round `from`, if this node skipped that round and so lacks its
   * precommits. That is the next round, or else the latest, since a peer takes votes for only a few far rounds.
   */
  private skippedTo(h: Height, from: number): Round | undefined {
    if (h.decision || from >= h.round.number) return undefined;
    const next = h.rounds.get(from + 1);
    if (next?.hasTwoThirdsAny) return next;
    // CometBFT takes two such rounds from a peer in all of a height, and the commit may need one.
    if (!this.peer.isEncke && this.farRound?.prevotes.height === h.number) {
      return this.farRound.number > from ? this.farRound : undefined;
    }
    for (let number = h.round.number; number > from; number--) {
      const round = h.rounds.get(number);
      if (round?.hasTwoThirdsAny) return (this.farRound = round);
    }
    return undefined;
  }

  /** The sets from which the peer takes votes. */
  private voteSets(h: Height): VoteSet[] {
    const { peer } = this;
    const sets = [this.decided(h)?.precommits];
    if (peer.height === h.number) {
      const round = h.rounds.get(peer.round);
      sets.push(h.rounds.get(peer.polRound)?.prevotes, round?.prevotes, round?.precommits);
      // CometBFT would leave its commit step for a later round, and forget the block that it has decided.
      const needsNoSkip = round?.precommits.hasTwoThirdsAny || peer.step === Step.commit;
      const later = needsNoSkip ? undefined : this.skippedTo(h, peer.round);
      if (later) sets.push(later.prevotes, later.precommits);
    }
    // A peer that has just left a height still takes late precommits for it.
    if (peer.step === Step.newHeight) {
      const ofThisHeight = peer.height === h.number + 1 ? h.rounds.get(peer.lastCommitRound)?.precommits : undefined;
      const last = peer.height === h.number ? h.lastCommit : ofThisHeight;
      if (last?.round === peer.lastCommitRound && !lacksExtensions(last, h.state.params)) sets.push(last);
    }
    return sets.filter((set, at): set is VoteSet => set !== undefined && sets.indexOf(set) === at);
  }

  private queueVotes(set: VoteSet): void {
    const known = this.peer.knownVotes(set);
    if (known.source !== set) Object.assign(known, { source: set, cursor: 0 });
    for (; known.cursor < set.arrivals.length && this.outbox.hasRoom('vote'); known.cursor++) {
      const vote = set.voteOf(set.arrivals[known.cursor]!.validatorIndex);
      if (vote) this.queueVote(vote, known);
    }
  }

  private queueVote(vote: Vote, known = this.peer.knownVotes(vote)): void {
    if (known.has.has(vote.validatorIndex)) return;
    const message = { kind: 'vote', value: { vote } } as const;
    const bytes = encodedVotes.get(vote) ?? consensus.Message.encode(message);
    encodedVotes.set(vote, bytes);
    this.outbox.add(message, bytes);
    known.has.add(vote.validatorIndex);
    known.shared.add(vote.validatorIndex);
  }

  private queueProposal(h: Height): void {
    const { peer, outbox } = this;
    const { proposal } = h.round;
    if (!proposal || peer.hasProposal || peer.height !== h.number || peer.round !== proposal.round) return;
    outbox.add({ kind: 'proposal', value: { proposal } });
    peer.noteProposal(proposal);
    const { polRound } = proposal;
    const prevotes = h.rounds.get(polRound)?.prevotes.votersFor(proposal.blockId);
    if (prevotes)
      outbox.add({ kind: 'proposalPol', value: { height: h.number, polRound, prevotes: toBitArray(prevotes) } });
  }

  /** The block that the peer is collecting, if it still lacks parts and this node has some. */
  private partsWanted(h: Height): PartSet | undefined {
    const { peer } = this;
    const decided = this.decided(h);
    const decidedHeader = decided?.precommits.twoThirdsMajority?.partSetHeader;
    if (decidedHeader && peer.step === Step.commit) peer.expectBlock(decidedHeader);
    if (!peer.parts || !peer.lacksParts) return undefined;
    const { header } = peer.parts;
    if (decidedHeader && sameParts(header, decidedHeader)) return decided.parts();
    return peer.height === h.number ? h.blockWithParts(header)?.parts : undefined;
  }

  private queueParts(h: Height, parts: PartSet): void {
    const { peer, outbox } = this;
    const round = peer.height === h.number ? h.round.number : peer.round;
    for (let index = 0; index < parts.header.total && outbox.hasRoom('blockPart'); index++) {
      const part = parts.get(index);
      if (!part || peer.parts?.has.has(index)) continue;
      outbox.add({ kind: 'blockPart', value: { height: peer.height, round, part } });
      peer.parts?.has.add(index);
    }
  }
}
