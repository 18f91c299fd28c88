import { blockIdKey, commitOfVotes, sameBlockId, votesOfCommit } from '@encke/chain';
import type { PeerId } from '@encke/messages';
import { type BlockId, type ExtendedCommit, SignedType, type ValidatorSet, type Vote } from '@encke/proto';

const CATCH_UP_ROUNDS_PER_PEER = 2;

interface ModelBlockVotes {
  votes: Map<number, Vote>;
  power: bigint;
}

/** The votes of one type in one round. A validator's second vote counts only for a block that a peer has claimed. */
export class ModelVoteSet {
  /** One for each validator, by index. Of two, it is the one in the majority. */
  readonly votes = new Map<number, Vote>();
  majority?: BlockId;
  private readonly tallies = new Map<string, ModelBlockVotes>();
  private readonly claims = new Map<PeerId, BlockId>();
  private readonly total: bigint;
  private power = 0n;

  constructor(
    readonly height: number,
    readonly round: number,
    readonly type: Vote['type'],
    readonly validators: ValidatorSet,
  ) {
    this.total = validators.validators.reduce((sum, { votingPower }) => sum + votingPower, 0n);
  }

  static ofCommit(commit: ExtendedCommit, validators: ValidatorSet): ModelVoteSet {
    const set = new ModelVoteSet(commit.height, commit.round, SignedType.precommit, validators);
    for (const vote of votesOfCommit(commit)) if (vote) set.add(vote);
    return set;
  }

  get size(): number {
    return this.validators.validators.length;
  }

  get hasTwoThirdsAny(): boolean {
    return 3n * this.power > 2n * this.total;
  }

  get hasAll(): boolean {
    return this.power === this.total;
  }

  votersFor(blockId: BlockId): number[] | undefined {
    const tally = this.tallies.get(blockIdKey(blockId));
    return tally && [...tally.votes.keys()];
  }

  has({ validatorIndex, blockId }: Vote): boolean {
    const held = this.votes.get(validatorIndex);
    if (!held) return false;
    return sameBlockId(held.blockId, blockId) || !!this.tallies.get(blockIdKey(blockId))?.votes.has(validatorIndex);
  }

  /** Takes a verified vote that the set doesn't have. */
  add(vote: Vote): { added: boolean; conflictsWith?: Vote } {
    const { validatorIndex: index, blockId } = vote;
    const conflictsWith = this.votes.get(index);
    const power = this.validators.validators[index]!.votingPower;
    if (!conflictsWith) this.power += power;
    if (!conflictsWith || (this.majority && sameBlockId(this.majority, blockId))) this.votes.set(index, vote);
    if (conflictsWith && ![...this.claims.values()].some((claimed) => sameBlockId(claimed, blockId)))
      return { added: false, conflictsWith };
    const tally = this.tallyOf(blockId);
    tally.votes.set(index, vote);
    tally.power += power;
    if (!this.majority && 3n * tally.power > 2n * this.total) {
      this.majority = blockId;
      for (const [voter, each] of tally.votes) this.votes.set(voter, each);
    }
    return { added: true, conflictsWith };
  }

  /** Notes a peer's VoteSetMaj23. False if the peer has claimed another block before. */
  claim(peer: PeerId, blockId: BlockId): boolean {
    if (!sameBlockId(this.claims.get(peer) ?? blockId, blockId)) return false;
    this.claims.set(peer, blockId);
    this.tallyOf(blockId);
    return true;
  }

  toCommit(): ExtendedCommit {
    if (!this.majority) throw new Error(`round ${this.round} of height ${this.height} has no commit`);
    const votes = this.validators.validators.map((_, index) => this.votes.get(index));
    return commitOfVotes(this.height, this.round, this.majority, votes);
  }

  private tallyOf(blockId: BlockId): ModelBlockVotes {
    const key = blockIdKey(blockId);
    const tally = this.tallies.get(key) ?? { votes: new Map<number, Vote>(), power: 0n };
    this.tallies.set(key, tally);
    return tally;
  }
}

/** The votes of one height: of each round up to the next, and of two more rounds for each peer. */
export class ModelHeightVoteSet {
  private readonly rounds = new Map<number, { prevotes: ModelVoteSet; precommits: ModelVoteSet }>();
  private readonly catchUpRounds = new Map<PeerId | undefined, number>();

  constructor(
    private readonly height: number,
    private readonly validators: ValidatorSet,
  ) {
    this.open(0);
  }

  of(round: number, type: number): ModelVoteSet | undefined {
    return type === SignedType.prevote ? this.prevotes(round) : this.precommits(round);
  }

  prevotes(round: number): ModelVoteSet | undefined {
    return this.rounds.get(round)?.prevotes;
  }

  precommits(round: number): ModelVoteSet | undefined {
    return this.rounds.get(round)?.precommits;
  }

  openUpTo(last: number): void {
    for (let round = 0; round <= last; round++) if (!this.rounds.has(round)) this.open(round);
  }

  /** A peer's allowance is spent before the vote is verified, and doesn't come back within the height. */
  setFor({ round, type }: Vote, peer?: PeerId): ModelVoteSet | undefined {
    if (!this.rounds.has(round)) {
      const spent = this.catchUpRounds.get(peer) ?? 0;
      if (spent >= CATCH_UP_ROUNDS_PER_PEER) return undefined;
      this.catchUpRounds.set(peer, spent + 1);
      this.open(round);
    }
    return this.of(round, type);
  }

  private open(round: number): void {
    const { height, validators } = this;
    this.rounds.set(round, {
      prevotes: new ModelVoteSet(height, round, SignedType.prevote, validators),
      precommits: new ModelVoteSet(height, round, SignedType.precommit, validators),
    });
  }
}
