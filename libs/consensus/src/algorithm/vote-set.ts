import {
  commitOfVotes,
  isOverOneThird,
  isOverTwoThirds,
  sameBlockId,
  totalPower,
  votesOfCommit,
  type VoteType,
} from '@encke/chain';
import { type BlockId, type ExtendedCommit, SignedType, type ValidatorSet, type Vote } from '@encke/proto';

interface BlockVotes {
  blockId: BlockId;
  power: bigint;
  votes: Map<number, Vote>;
}

/** The verified votes of one type in one round. */
export class VoteSet {
  /** In the order of arrival, so that gossip needs only a cursor. */
  readonly arrivals: Vote[] = [];
  /** This node's vote, which gossip sends ahead of the others. */
  own?: Vote;
  /** Whether over two thirds have voted, whether or not for the same block. */
  hasTwoThirdsAny = false;
  private readonly firstVotes = new Map<number, Vote>();
  /** Seldom more than two, and at most one for each validator. */
  private readonly byBlock: BlockVotes[] = [];
  private readonly equivocators = new Set<number>();
  private readonly total: bigint;
  private power = 0n;
  private winner?: BlockVotes;

  constructor(
    readonly height: number,
    readonly round: number,
    readonly type: VoteType,
    readonly validators: ValidatorSet,
  ) {
    this.total = totalPower(validators);
  }

  static ofCommit(commit: ExtendedCommit, validators: ValidatorSet): VoteSet {
    const set = new VoteSet(commit.height, commit.round, SignedType.precommit, validators);
    for (const vote of votesOfCommit(commit)) if (vote) set.add(vote);
    return set;
  }

  get size(): number {
    return this.validators.validators.length;
  }

  /** The block id, or nil, for which over two thirds of the power voted. */
  get twoThirdsMajority(): BlockId | undefined {
    return this.winner?.blockId;
  }

  get hasAll(): boolean {
    return this.firstVotes.size === this.size;
  }

  /** A validator's vote. If it signed two, the one that is part of the majority. */
  voteOf(index: number): Vote | undefined {
    return this.winner?.votes.get(index) ?? this.firstVotes.get(index);
  }

  byIndex(): (Vote | undefined)[] {
    return this.validators.validators.map((_, index) => this.voteOf(index));
  }

  votersFor(blockId: BlockId): boolean[] {
    const votes = this.votesFor(blockId)?.votes;
    return this.validators.validators.map((_, index) => votes?.has(index) ?? false);
  }

  /** Whether adding the vote would change anything, and so whether it is worth verifying. */
  isNew(vote: Vote): boolean {
    const first = this.firstVotes.get(vote.validatorIndex);
    if (!first) return true;
    return (
      !sameBlockId(first.blockId, vote.blockId) &&
      (!this.equivocators.has(vote.validatorIndex) || this.countsAgain(vote))
    );
  }

  /** Tells whether the vote counts, and gives the earlier vote the first time that a validator contradicts itself. */
  add(vote: Vote): { counted: boolean; contradicts?: Vote } {
    if (!this.isNew(vote)) return { counted: false };
    const index = vote.validatorIndex;
    const first = this.firstVotes.get(index);
    if (!first) {
      this.firstVotes.set(index, vote);
      this.power += this.powerOf(index);
      this.hasTwoThirdsAny = isOverTwoThirds(this.power, this.total);
    }
    const counted = !first || this.countsAgain(vote);
    if (counted) this.count(vote);
    if (!first || this.equivocators.has(index)) return { counted };
    this.equivocators.add(index);
    return { counted, contradicts: first };
  }

  toCommit(keeps: (vote: Vote) => boolean = () => true): ExtendedCommit {
    if (!this.twoThirdsMajority) throw new Error(`round ${this.round} of height ${this.height} has no commit`);
    const votes = this.byIndex().map((vote) => (vote && keeps(vote) ? vote : undefined));
    return commitOfVotes(this.height, this.round, this.twoThirdsMajority, votes);
  }

  /**
   * A majority that others saw may rest on a validator's second vote, so that one has to count as well. Over a third
   * of any majority is honest, and waiting for that much keeps the votes of an equivocator to at most three.
   */
  private countsAgain(vote: Vote): boolean {
    const forBlock = this.votesFor(vote.blockId);
    return (
      forBlock !== undefined && !forBlock.votes.has(vote.validatorIndex) && isOverOneThird(forBlock.power, this.total)
    );
  }

  private count(vote: Vote): void {
    const forBlock = this.votesFor(vote.blockId) ?? {
      blockId: vote.blockId,
      power: 0n,
      votes: new Map<number, Vote>(),
    };
    if (forBlock.votes.size === 0) this.byBlock.push(forBlock);
    forBlock.votes.set(vote.validatorIndex, vote);
    forBlock.power += this.powerOf(vote.validatorIndex);
    if (isOverTwoThirds(forBlock.power, this.total)) this.winner ??= forBlock;
    this.arrivals.push(vote);
  }

  private votesFor(blockId: BlockId): BlockVotes | undefined {
    return this.byBlock.find((forBlock) => sameBlockId(forBlock.blockId, blockId));
  }

  private powerOf(index: number): bigint {
    const validator = this.validators.validators[index];
    if (!validator) throw new Error(`height ${this.height} has no validator ${index}`);
    return validator.votingPower;
  }
}
