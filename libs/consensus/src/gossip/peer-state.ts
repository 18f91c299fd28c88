import { MAX_PARTS, sameParts } from '@encke/chain';
import { type PeerId, Step } from '@encke/messages';
import { type consensus, type PartSetHeader, type Proposal, SignedType, type Vote } from '@encke/proto';
import type { VoteSet } from '../algorithm/vote-set.ts';
import { fromBitArray, MAX_VALIDATORS } from './wire.ts';

/** Gossip uses about five vote sets at a time. If one is forgotten, its votes are only sent twice. */
const MAX_VOTE_SETS = 16;

export interface KnownVotes {
  /** The validators whose votes the peer has, or has been sent. */
  has: Set<number>;
  /** Those of them whose votes passed between the two nodes, so that the peer knows that this one has them. */
  shared: Set<number>;
  /** How far gossip has gone through the arrivals of `source`. */
  cursor: number;
  source?: VoteSet;
}

type SetId = Pick<Vote, 'height' | 'round' | 'type'>;

/** What a peer has told of its progress, and what it was sent since. */
export class PeerState {
  /** Zero until the peer takes part in consensus. */
  height = 0;
  round = -1;
  step = 0;
  lastCommitRound = -1;
  hasProposal = false;
  polRound = -1;
  /** Whether it was told in this round that this node holds the majority of `polRound`. */
  sentPolMaj23 = false;
  /** The block that the peer is collecting. It is sent as a compact block at most once, and after that as parts. */
  parts?: { header: PartSetHeader; has: Set<number>; viaCompactBlock?: boolean };
  lags = true;
  /** The one used last comes first. */
  private readonly votes: (KnownVotes & SetId)[] = [];

  constructor(
    readonly id: PeerId,
    readonly isEncke: boolean,
  ) {}

  get lacksParts(): boolean {
    return this.parts !== undefined && this.parts.has.size < this.parts.header.total;
  }

  knownVotes({ height, round, type }: SetId): KnownVotes {
    const { votes } = this;
    const at = votes.findIndex((each) => each.height === height && each.round === round && each.type === type);
    if (at === 0) return votes[0]!;
    const known =
      at > 0
        ? votes.splice(at, 1)[0]!
        : { height, round, type, has: new Set<number>(), shared: new Set<number>(), cursor: 0 };
    if (votes.unshift(known) > MAX_VOTE_SETS) votes.pop();
    return known;
  }

  noteStep({ height, round, step, lastCommitRound }: consensus.NewRoundStep): void {
    if ((height - this.height || round - this.round || step - this.step) <= 0) return;
    if (height === this.height && round > this.round) {
      // It may have dropped votes that were sent while this round was still far off.
      for (const type of [SignedType.prevote, SignedType.precommit]) {
        const set = { height, round, type };
        if (this.knownVotes(set).source && step !== Step.commit) this.forgetVotes(set);
      }
    }
    if (height !== this.height || round !== this.round) {
      this.hasProposal = false;
      this.polRound = -1;
      this.sentPolMaj23 = false;
      this.parts = undefined;
    }
    this.height = height;
    this.round = round;
    this.step = step;
    this.lastCommitRound = lastCommitRound;
  }

  noteProposal({ height, round, polRound, blockId }: Proposal): void {
    if (height !== this.height || round !== this.round || this.hasProposal || blockId.partSetHeader.total > MAX_PARTS)
      return;
    this.hasProposal = true;
    this.polRound = polRound;
    this.parts ??= { header: blockId.partSetHeader, has: new Set() };
  }

  notePol({ height, polRound, prevotes }: consensus.ProposalPol, validatorCount: number): void {
    const { has } = this.knownVotes({ height, round: polRound, type: SignedType.prevote });
    for (const index of fromBitArray(prevotes, validatorCount)) has.add(index);
  }

  /** The peer says which parts it has, which replaces any guess. */
  noteBlock({ height, round, partSetHeader, parts, isCommit }: consensus.NewValidBlock): void {
    if (parts && height === this.height && (round === this.round || isCommit)) {
      const viaCompactBlock = this.parts?.viaCompactBlock && sameParts(this.parts.header, partSetHeader);
      this.parts = { header: partSetHeader, has: fromBitArray(parts), viaCompactBlock };
    }
  }

  /** A compact block went one way or the other, so the peer has this block or will say what it lacks. */
  noteCompactBlock(header: PartSetHeader): void {
    if (!this.parts || !sameParts(this.parts.header, header)) return;
    this.parts = { header: this.parts.header, has: new Set(Array(header.total).keys()), viaCompactBlock: true };
  }

  expectBlock(header: PartSetHeader): void {
    if (!this.parts || !sameParts(this.parts.header, header)) this.parts = { header, has: new Set() };
  }

  notePart({ height, round, part }: consensus.BlockPart): void {
    if (height === this.height && round === this.round && part.index < MAX_PARTS) this.parts?.has.add(part.index);
  }

  noteHasVote(set: SetId, index: number): void {
    if (index < MAX_VALIDATORS) this.knownVotes(set).has.add(index);
  }

  /** Has all of the set's votes sent again. */
  forgetVotes(set: SetId): void {
    Object.assign(this.knownVotes(set), { has: new Set(), cursor: 0 });
  }

  /** A vote that came from the peer. */
  noteVote(vote: Vote): void {
    if (vote.validatorIndex >= MAX_VALIDATORS) return;
    const { has, shared } = this.knownVotes(vote);
    has.add(vote.validatorIndex);
    shared.add(vote.validatorIndex);
  }

  /** The peer lists its votes for one block. Any of `ours` for that block that it lacks are sent again. */
  noteVoters(message: consensus.VoteSetBits, ours: readonly boolean[]): void {
    const known = this.knownVotes(message);
    ours.forEach((voted, index) => voted && known.has.delete(index));
    for (const index of fromBitArray(message.votes, ours.length)) known.has.add(index);
    known.cursor = 0;
  }
}
