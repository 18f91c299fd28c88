import {
  type ChainState,
  isOverOneThird,
  nextHeight,
  rotateProposer,
  sameBlockId,
  sameParts,
  totalPower,
  type VoteType,
} from '@encke/chain';
import { Step } from '@encke/messages';
import {
  type BlockId,
  type PartSetHeader,
  type Proposal,
  SignedType,
  type ValidatorSet,
  type Vote,
} from '@encke/proto';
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
  appVerdict?: 'pending' | 'accepted' | 'rejected';
  /** True while this node builds or signs its proposal. */
  proposing = false;
  triedToPropose = false;
  hasOwnProposal = false;
  /** The past round for which the signer was last asked for a nil precommit, to learn the lock. */
  probedRound?: number;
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

  /** Whether over two thirds have prevoted, or precommitted. Any node skips to such a round. */
  get hasTwoThirdsAny(): boolean {
    return this.prevotes.hasTwoThirdsAny || this.precommits.hasTwoThirdsAny;
  }

  expired(name: TimeoutName): boolean {
    return this.timeouts.get(name) === 'expired';
  }
}

export interface Decision {
  round: Round;
  block: ProposalBlock;
  time: bigint;
  /** Whether the block has gone to execution. */
  sent: boolean;
}

/** The variables of the algorithm at one height. `rules.ts` says how they change. */
export class Height {
  readonly number: number;
  readonly rounds = new Map<number, Round>();
  round: Round;
  /** The paper's steps, with two before round 0 and one after the decision. */
  step: (typeof Step)['newHeight' | 'newRound' | 'propose' | 'prevote' | 'precommit' | 'commit'] = Step.newHeight;
  /** The validators with the current round's proposer. */
  validators: ValidatorSet;
  locked?: { round: number; blockId: BlockId };
  valid?: { round: number; blockId: BlockId };
  decision?: Decision;
  /** False if the key may have signed votes in this height on another node, such as the CometBFT that ran before. */
  walHasAllOwnVotes = true;
  txsAvailable = false;
  /** How many of this node's precommits wait for the app to extend them. */
  pendingExtensions = 0;
  /** The latest time of a valid block, which this node's votes must be later than. */
  latestBlockTime: bigint;
  /** Those that a rule may yet need, whole or not. */
  blocks: readonly ProposalBlock[] = [];

  constructor(
    readonly state: ChainState,
    /** The precommits for the last block. Late ones are still added. */
    readonly lastCommit: VoteSet | undefined,
    /** Whether the last block changed the app hash, which only another block can put on the chain. */
    readonly appHashChanged: boolean,
    readonly startTime: bigint,
  ) {
    this.number = nextHeight(state);
    this.validators = state.validators;
    this.latestBlockTime = state.lastBlockTime;
    this.round = this.roundAt(0);
  }

  /** The step as peers and clients know it, where waiting for a timeout is a step of its own. */
  get publicStep(): number {
    if (this.step === Step.prevote && this.round.timeouts.has('prevote')) return Step.prevoteWait;
    if (this.step === Step.precommit && this.round.timeouts.has('precommit')) return Step.precommitWait;
    return this.step;
  }

  /** The block of the current round's proposal. */
  get proposalBlock(): ProposalBlock | undefined {
    return this.round.proposal && this.block(this.round.proposal.blockId);
  }

  roundAt(number: number): Round {
    const round = this.rounds.get(number) ?? new Round(this.number, number, this.state.validators);
    this.rounds.set(number, round);
    return round;
  }

  wantsProposal({ height, round }: Proposal): boolean {
    return height === this.number && round === this.round.number && !this.round.proposal && !this.decision;
  }

  /** The set that a vote belongs in, if this node collects it. For an unknown round that is an empty one, not kept. */
  voteSetFor({ height, round, type }: Vote): VoteSet | undefined {
    if (height === this.number) {
      const voteType = type === SignedType.prevote ? type : SignedType.precommit;
      return this.rounds.get(round)?.votes(type) ?? new VoteSet(height, round, voteType, this.state.validators);
    }
    const { lastCommit: last } = this;
    const isLatePrecommit = last?.height === height && last.round === round && type === SignedType.precommit;
    return isLatePrecommit && this.step < Step.prevote ? last : undefined;
  }

  /** Moves on to a round, and lets go of the blocks that no rule can ask for again. */
  moveTo(number: number): void {
    if (number <= this.round.number) return;
    for (let at = this.round.number; at < number; at++) this.validators = rotateProposer(this.validators);
    this.round = this.roundAt(number);
    const kept = [this.locked, this.valid, this.decision?.block].map((each) => each && this.block(each.blockId));
    this.blocks = this.blocks.filter((block) => kept.includes(block));
    // A restart carries only the locked block into a new round, so a lock on any other has to log it again.
    for (const block of this.blocks) if (block !== kept[0]) block.logged = false;
  }

  block(blockId: BlockId): ProposalBlock | undefined {
    return this.blocks.find((block) => sameBlockId(block.blockId, blockId));
  }

  blockWithParts(header: PartSetHeader): ProposalBlock | undefined {
    return this.blocks.find(({ parts }) => sameParts(parts.header, header));
  }

  /** Starts to collect a block's parts, or takes them all at once. */
  collectBlock(blockId: BlockId, whole?: PartSet): ProposalBlock {
    const existing = this.block(blockId);
    // A faulty proposer can give a block's parts under a wrong hash, and the votes then name the right one.
    const known = this.blockWithParts(blockId.partSetHeader)?.parts;
    const block = existing ?? { blockId, parts: known ?? new PartSet(blockId.partSetHeader) };
    if (whole) block.parts = whole;
    if (!existing) this.blocks = [...this.blocks, block];
    return block;
  }
}
