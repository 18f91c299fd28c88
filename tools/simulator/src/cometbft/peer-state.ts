import { type consensus, type PartSetHeader, type Proposal, SignedType } from '@encke/proto';
import { fromBits } from './wire.ts';

interface SetId {
  height: number;
  round: number;
  type: number;
}

/** The validators whose votes of one round the peer is taken to have. */
const voters = (round = -1, has = new Set<number>()) => ({ round, has });

/** What CometBFT tracks of a peer. Votes outside these five sets are neither noted nor sent. */
export class ModelPeerState {
  height = 0;
  round = -1;
  step = 0;
  hasProposal = false;
  parts?: { header: PartSetHeader; has: Set<number> };
  private prevotes = new Set<number>();
  private precommits = new Set<number>();
  pol = voters();
  catchUpCommit = voters();
  private lastCommit = voters();
  /** Which kind of majority the peer is told of next. */
  nextQuery = 0;
  lags = true;

  votersOf({ height, round, type }: SetId): Set<number> | undefined {
    const isPrevote = type === SignedType.prevote;
    if (height === this.height - 1)
      return round === this.lastCommit.round && !isPrevote ? this.lastCommit.has : undefined;
    if (height !== this.height) return undefined;
    if (round === this.round) return isPrevote ? this.prevotes : this.precommits;
    if (round === this.catchUpCommit.round) return isPrevote ? undefined : this.catchUpCommit.has;
    return round === this.pol.round && isPrevote ? this.pol.has : undefined;
  }

  /** Starts to track a commit's precommits, the only votes that a peer is sent from a round ahead of its own. */
  expectCommit({ height, round }: SetId): void {
    if (height !== this.height || round === this.catchUpCommit.round) return;
    this.catchUpCommit = voters(round, round === this.round ? this.precommits : undefined);
  }

  moved({ height, round, step, lastCommitRound }: consensus.NewRoundStep): void {
    if ((height - this.height || round - this.round || step - this.step) <= 0) return;
    if (height !== this.height) {
      const keepsPrecommits = height === this.height + 1 && lastCommitRound === this.round;
      this.lastCommit = voters(lastCommitRound, keepsPrecommits ? this.precommits : undefined);
      this.catchUpCommit = voters();
    }
    if (height !== this.height || round !== this.round) {
      [this.hasProposal, this.parts, this.pol, this.prevotes] = [false, undefined, voters(), new Set()];
      this.precommits = round === this.catchUpCommit.round ? this.catchUpCommit.has : new Set();
    }
    [this.height, this.round, this.step] = [height, round, step];
  }

  /** A peer that has named a block in NewValidBlock gets no POL round, and so none of its prevotes. */
  noteProposal({ height, round, polRound, blockId }: Proposal): void {
    if (height !== this.height || round !== this.round || this.hasProposal) return;
    this.hasProposal = true;
    if (this.parts) return;
    this.parts = { header: blockId.partSetHeader, has: new Set() };
    this.pol = voters(polRound);
  }

  notePol({ height, polRound, prevotes }: consensus.ProposalPol): void {
    if (height === this.height && polRound === this.pol.round) this.pol.has = fromBits(prevotes);
  }

  noteBlock({ height, round, partSetHeader: header, parts, isCommit }: consensus.NewValidBlock): void {
    if (parts && height === this.height && (round === this.round || isCommit))
      this.parts = { header, has: fromBits(parts) };
  }

  notePart({ height, round, part }: consensus.BlockPart): void {
    if (height === this.height && round === this.round) this.parts?.has.add(part.index);
  }

  /** The peer lists its votes for a block. That corrects what was assumed of `ours`, or of all if there are none. */
  noteVoters(answer: consensus.VoteSetBits, ours?: number[]): void {
    const has = this.votersOf(answer);
    if (!has || (!ours && answer.votes.bits === 0)) return;
    for (const index of ours ?? [...has]) has.delete(index);
    for (const index of fromBits(answer.votes)) has.add(index);
  }
}
