import {
  type ChainState,
  extensionsEnabled,
  isNil,
  isOverOneThird,
  nextHeight,
  rotateProposer,
  sameBlockId,
  sameParts,
  totalPower,
  type VoteType,
} from '@encke/chain';
import { Step } from '@encke/messages';
import { type BlockId, type Proposal, SignedType, type ValidatorSet } from '@encke/proto';
import { PartSet } from './part-set.ts';
import { VoteSet } from './vote-set.ts';

/** A block that was proposed, or that votes point to. */
export interface ProposalBlock {
  blockId: BlockId;
  parts: PartSet;
  /** The paper's valid(v), as far as it is the same for every node. Undefined until the block is whole. */
  validity?: 'pending' | 'valid' | 'invalid';
  /** Whether a restart would find the block in the WAL. */
  logged?: boolean;
}

export type TimeoutName = 'commit' | 'emptyBlock' | 'propose' | 'prevote' | 'precommit';

/** All that is known about one round. */
export class Round {
  readonly prevotes: VoteSet;
  readonly precommits: VoteSet;
  proposal?: Proposal;
  /** The app's answer to ProcessProposal, which may differ between nodes and rounds. */
  verdict?: 'pending' | 'accepted' | 'rejected';
  /** True while this node builds or signs its proposal. */
  proposing = false;
  triedToPropose = false;
  hasOwnProposal = false;
  /** The earlier round about which the signer was last asked from this one, to learn the lock. */
  askedAbout?: number;
  readonly timeouts = new Map<TimeoutName, 'running' | 'expired'>();
  /** What this node chose to vote for. The choice stands whether or not it gets signed. */
  readonly choices = new Map<VoteType, BlockId>();
  private readonly voters = new Set<number>();
  private voterPower = 0n;

  constructor(
    height: number,
    readonly number: number,
    private readonly validators: ValidatorSet,
  ) {
    this.prevotes = new VoteSet(height, number, SignedType.prevote, validators);
    this.precommits = new VoteSet(height, number, SignedType.precommit, validators);
  }

  votes(type: number): VoteSet {
    return type === SignedType.prevote ? this.prevotes : this.precommits;
  }

  noteVoter(index: number): void {
    if (!this.voters.has(index)) this.voterPower += this.validators.validators[index]?.votingPower ?? 0n;
    this.voters.add(index);
  }

  /** Whether over a third of the power, and so an honest validator, has voted in this round. */
  get hasHonestVoter(): boolean {
    return this.voterPower > 0n && isOverOneThird(this.voterPower, totalPower(this.validators));
  }

  /** Whether over two thirds cast one type of vote, which brings any node to this round. */
  get hasQuorum(): boolean {
    return this.prevotes.hasQuorum || this.precommits.hasQuorum;
  }

  expired(timeout: TimeoutName): boolean {
    return this.timeouts.get(timeout) === 'expired';
  }
}

/** Where a height begins. */
export interface Origin {
  state: ChainState;
  /** The precommits for the last block. Late ones are still added. */
  lastCommit?: VoteSet;
  /** Whether the last block changed the app hash, which only another block can put on the chain. */
  appHashChanged: boolean;
}

/** The variables of the algorithm at one height. `rules.ts` says how they change. */
export class Height {
  readonly number: number;
  readonly state: ChainState;
  readonly rounds = new Map<number, Round>();
  round: Round;
  /** The paper's steps, with two before round 0 and one after the decision. */
  step: (typeof Step)['newHeight' | 'newRound' | 'propose' | 'prevote' | 'precommit' | 'commit'] = Step.newHeight;
  /** The validators with the current round's proposer. */
  validators: ValidatorSet;
  locked?: { round: number; blockId: BlockId };
  /** False if the key may have signed votes in this height for another node, such as the CometBFT that ran before. */
  hasSigningHistory = true;
  valid?: { round: number; blockId: BlockId };
  decision?: { round: Round; block: ProposalBlock; time: bigint; sent: boolean };
  txsAvailable = false;
  /** How many of this node's precommits wait for the app to extend them. */
  extending = 0;
  /** The latest time of a valid block, which this node's votes must be later than. */
  latestBlockTime: bigint;
  private candidates: ProposalBlock[] = [];

  constructor(
    readonly origin: Origin,
    readonly startTime: bigint,
  ) {
    this.state = origin.state;
    this.number = nextHeight(this.state);
    this.validators = this.state.validators;
    this.latestBlockTime = this.state.lastBlockTime;
    this.round = this.roundAt(0);
  }

  get hasExtensions(): boolean {
    return extensionsEnabled(this.state.params, this.number);
  }

  /** The step as peers and clients know it, where waiting for a timeout is a step of its own. */
  get publicStep(): number {
    if (this.step === Step.prevote && this.round.timeouts.has('prevote')) return Step.prevoteWait;
    if (this.step === Step.precommit && this.round.timeouts.has('precommit')) return Step.precommitWait;
    return this.step;
  }

  /** The block of the current round's proposal. */
  get proposed(): ProposalBlock | undefined {
    return this.round.proposal && this.candidate(this.round.proposal.blockId);
  }

  roundAt(number: number): Round {
    const round = this.rounds.get(number) ?? new Round(this.number, number, this.state.validators);
    this.rounds.set(number, round);
    return round;
  }

  roundsAhead(): Round[] {
    return this.rounds.size === 1 ? [] : [...this.rounds.values()].filter(({ number }) => number > this.round.number);
  }

  /** Moves on to a round, and lets go of the blocks that no rule can ask for again. */
  moveTo(number: number): void {
    if (number <= this.round.number) return;
    for (let at = this.round.number; at < number; at++) this.validators = rotateProposer(this.validators);
    this.round = this.roundAt(number);
    const kept = [this.locked?.blockId, this.valid?.blockId, this.decision?.block.blockId].map(
      (id) => id && this.candidate(id),
    );
    this.candidates = this.candidates.filter((candidate) => kept.includes(candidate));
    // A restart carries only the locked block into a new round, so a lock on any other has to log it again.
    for (const candidate of this.candidates) if (candidate !== kept[0]) candidate.logged = false;
  }

  /** Records this node's vote. A precommit for a block locks on it (lines 38 and 39). */
  choose(type: VoteType, blockId: BlockId, round = this.round): void {
    round.choices.set(type, blockId);
    if (type === SignedType.precommit && !isNil(blockId) && round.number >= (this.locked?.round ?? 0))
      this.locked = { round: round.number, blockId };
    if (round === this.round && this.step !== Step.commit)
      this.step = type === SignedType.prevote ? Step.prevote : Step.precommit;
  }

  candidate(blockId: BlockId): ProposalBlock | undefined {
    return this.candidates.find((candidate) => sameBlockId(candidate.blockId, blockId));
  }

  allCandidates(): readonly ProposalBlock[] {
    return this.candidates;
  }

  /** Starts to collect a block's parts, or takes them all at once. */
  want(blockId: BlockId, whole?: PartSet): ProposalBlock {
    const existing = this.candidate(blockId);
    // A faulty proposer can give a block's parts under a wrong hash, and the votes then name the right one.
    const twin = this.allCandidates().find(({ parts }) => sameParts(parts.header, blockId.partSetHeader));
    const candidate = existing ?? { blockId, parts: twin?.parts ?? new PartSet(blockId.partSetHeader) };
    if (whole) candidate.parts = whole;
    if (!existing) this.candidates.push(candidate);
    return candidate;
  }
}
