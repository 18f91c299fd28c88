import {
  indexOfValidator,
  isExtensible,
  isNil,
  maxBlockBytes,
  NIL_BLOCK_ID,
  NANOS_PER_MS,
  proposerOf,
  sameBlockId,
  type VoteType,
} from '@encke/chain';
import type { Config } from '@encke/config';
import { type BlockBytes, type RoundEvent, Step } from '@encke/messages';
import { type BlockId, ExtendedCommit, Proposal, SignedType, Vote } from '@encke/proto';
import { lacksExtensions } from '../gossip/catchup-cache.ts';
import type { HeightRound, WalRecord } from '../effects.ts';
import type { ProposalBlock, Height, Round, TimeoutName } from './height.ts';
import { commitToPropose } from './last-commit.ts';
import type { Turn } from '../turn.ts';

export type ConsensusConfig = Config['consensus'];

export interface Settings {
  config: ConsensusConfig;
  /** The address of this node's validator key, once its signer has told it. */
  ownAddress(): Buffer | undefined;
}

const SIGN_AGAIN_MS = 1000;

type PlainEventName = Exclude<RoundEvent['name'], 'NewRound' | 'CompleteProposal' | 'Vote'>;

function timeoutMs(config: ConsensusConfig, timeout: Exclude<TimeoutName, 'commit'>, round: number): number {
  switch (timeout) {
    case 'emptyBlock':
      return config.createEmptyBlocksIntervalMs;
    case 'propose':
      return config.timeoutProposeMs + round * config.timeoutProposeDeltaMs;
    case 'prevote':
      return config.timeoutPrevoteMs + round * config.timeoutPrevoteDeltaMs;
    case 'precommit':
      return config.timeoutPrecommitMs + round * config.timeoutPrecommitDeltaMs;
  }
}

function wholeBlock(candidate: ProposalBlock | undefined): BlockBytes {
  if (!candidate?.parts.bytes) throw new Error('a rule acted on a block that is not whole');
  return { blockId: candidate.blockId, bytes: candidate.parts.bytes };
}

/** What the rules do, spelled out as effects: each "broadcast" of the paper is a record, a signature and gossip. */
export class Actions {
  readonly config: ConsensusConfig;
  private publishedStep: number;

  constructor(
    private readonly h: Height,
    private readonly turn: Turn,
    private readonly settings: Settings,
  ) {
    this.config = settings.config;
    this.publishedStep = h.publicStep;
  }

  private get at(): HeightRound {
    return { height: this.h.number, round: this.h.round.number };
  }

  /** This node's index among the validators, or -1. */
  private get ownIndex(): number {
    const address = this.settings.ownAddress();
    return address ? indexOfValidator(this.h.validators, address) : -1;
  }

  /** A remote signer that connects late may yet turn out to hold a validator's key. */
  get mayVote(): boolean {
    return !this.settings.ownAddress() || this.ownIndex >= 0;
  }

  /** What this node's key precommitted in a round, whichever node it signed for. */
  ownPrecommit(round: number): Vote | undefined {
    return this.h.rounds.get(round)?.precommits.voteOf(this.ownIndex);
  }

  log(record: WalRecord): void {
    this.turn.emit({ kind: 'log', height: this.h.number, record });
  }

  publish(name: PlainEventName): void {
    if (this.turn.isWatched) this.turn.publish({ name, ...this.at, step: this.h.publicStep });
  }

  /** Runs between rules: reports a change of step, and has each block validated as soon as it is whole. */
  settle(): void {
    const { h } = this;
    if (h.publicStep !== this.publishedStep && h.step !== Step.newRound) this.publish('NewRoundStep');
    this.publishedStep = h.publicStep;
    for (const candidate of h.decision ? [h.decision.block] : h.allCandidates()) {
      const { bytes } = candidate.parts;
      if (!bytes || candidate.validity) continue;
      if (this.turn.isWatched)
        this.turn.publish({ name: 'CompleteProposal', ...this.at, step: h.publicStep, blockId: candidate.blockId });
      candidate.validity = bytes.length > maxBlockBytes(h.state.params) ? 'invalid' : 'pending';
      if (candidate.validity === 'pending')
        this.turn.emit({ kind: 'validateBlock', height: h.number, block: wholeBlock(candidate) });
      if (this.mayVote && !h.decision) this.logBlock(candidate);
    }
  }

  enterRound(round: number): void {
    const { h } = this;
    h.moveTo(round);
    h.step = Step.newRound;
    this.publishedStep = h.step;
    if (round > 0) this.log({ kind: 'round', round });
    if (!this.turn.isWatched) return;
    const { address } = proposerOf(h.validators);
    this.turn.publish({
      name: 'NewRound',
      ...this.at,
      step: h.step,
      proposer: { address, index: indexOfValidator(h.validators, address) },
    });
  }

  schedule(timeout: TimeoutName): void {
    const { round, startTime } = this.h;
    const delayMs =
      timeout === 'commit'
        ? Number((startTime - this.turn.now) / NANOS_PER_MS)
        : timeoutMs(this.config, timeout, round.number);
    const isDue = timeout === 'commit' && delayMs <= 0;
    round.timeouts.set(timeout, isDue ? 'expired' : 'running');
    if (!isDue) this.turn.emit({ kind: 'scheduleTimeout', timeout: { name: timeout, ...this.at }, delayMs });
  }

  waitsForTxs(): boolean {
    const { createEmptyBlocks, createEmptyBlocksIntervalMs } = this.config;
    return (!createEmptyBlocks || createEmptyBlocksIntervalMs > 0) && !this.h.origin.appHashChanged;
  }

  awaitTxs(): void {
    this.turn.emit({ kind: 'awaitTxs', height: this.h.number });
    if (this.config.createEmptyBlocksIntervalMs > 0) this.schedule('emptyBlock');
  }

  isProposer(): boolean {
    return this.settings.ownAddress()?.equals(proposerOf(this.h.validators).address) ?? false;
  }

  /** Proposes the valid block again, or has a new one built. */
  propose(valid: Height['valid']): void {
    const { h } = this;
    if (valid) return this.signProposal(valid.blockId, valid.round);
    const { lastCommit } = h.origin;
    if (lastCommit && lacksExtensions(lastCommit, h.state.params)) return;
    h.round.proposing = true;
    const proposerAddress = proposerOf(h.validators).address;
    this.turn.emit({
      kind: 'buildBlock',
      ...this.at,
      lastCommit: lastCommit ? commitToPropose(lastCommit, h.state) : ExtendedCommit.create(),
      proposerAddress,
    });
  }

  signProposal(blockId: BlockId, polRound: number): void {
    this.h.round.proposing = true;
    const proposal = Proposal.create({
      type: SignedType.proposal,
      ...this.at,
      polRound,
      blockId,
      timestamp: this.turn.now,
    });
    this.turn.emit({ kind: 'signProposal', proposal });
  }

  askApp(): void {
    this.h.round.verdict = 'pending';
    this.turn.emit({ kind: 'processProposal', ...this.at, block: wholeBlock(this.h.proposed) });
  }

  prevote(blockId: BlockId): void {
    this.vote(SignedType.prevote, blockId);
  }

  precommit(blockId: BlockId): void {
    const { locked, round } = this.h;
    if (round.prevotes.majority) this.publish('Polka');
    if (!isNil(blockId)) {
      const relocks = locked !== undefined && sameBlockId(locked.blockId, blockId);
      if (locked && !relocks) this.publish('Unlock');
      this.publish(relocks ? 'Relock' : 'Lock');
      // If every locked validator lost the block in a crash, none could propose it again, or vote for another.
      if (this.mayVote) this.logBlock(this.h.candidate(blockId));
    }
    this.vote(SignedType.precommit, blockId);
  }

  /** For a round that this node has left, and in which it took no lock. */
  precommitNilIn(round: number): void {
    this.sign(SignedType.precommit, NIL_BLOCK_ID, round);
  }

  /** Asks for a signature on each of the round's choices that has none. The signer repeats one that it made before. */
  signChoices(): void {
    this.h.round.askedAbout = undefined;
    for (const [type, blockId] of this.h.round.choices) this.sign(type, blockId);
  }

  /** The round may be unable to end without a vote that is not signed yet. */
  signLater(): void {
    this.turn.emit({ kind: 'scheduleTimeout', timeout: { name: 'signAgain', ...this.at }, delayMs: SIGN_AGAIN_MS });
  }

  fetch(blockId: BlockId): ProposalBlock {
    const candidate = this.h.want(blockId);
    if (!candidate.parts.bytes) this.turn.newBlocks.add(candidate);
    return candidate;
  }

  decide(round: Round, blockId: BlockId): void {
    this.h.decision = { round, block: this.fetch(blockId), time: this.turn.now, sent: false };
    this.h.moveTo(round.number);
    this.h.step = Step.commit;
  }

  commit(): void {
    const { decision } = this.h;
    if (!decision) throw new Error('a rule committed without a decision');
    decision.sent = true;
    this.turn.emit({
      kind: 'commitBlock',
      seenCommit: decision.round.precommits.toCommit(),
      block: wholeBlock(decision.block),
    });
  }

  private logBlock(candidate: ProposalBlock | undefined): void {
    if (!candidate || candidate.logged) return;
    candidate.logged = true;
    this.log({ kind: 'block', ...wholeBlock(candidate) });
  }

  private vote(type: VoteType, blockId: BlockId): void {
    this.h.choose(type, blockId);
    // A node that is restarted with a validator's key must not sign what it chose without one.
    if (this.mayVote) this.log({ kind: 'choice', round: this.h.round.number, type, blockId });
    this.sign(type, blockId);
  }

  private sign(type: VoteType, blockId: BlockId, round = this.h.round.number): void {
    const { h, ownIndex: validatorIndex } = this;
    const validator = h.validators.validators[validatorIndex];
    if (!validator) return this.mayVote ? this.signLater() : undefined;
    // Peers can bring a vote that a signer with lost state doesn't know of, and a second would be an offence.
    if (h.rounds.get(round)?.votes(type).voteOf(validatorIndex)) return;
    // The next block's time is the median of these, and has to be later than this block's.
    const earliest = h.latestBlockTime + NANOS_PER_MS;
    const timestamp = this.turn.now > earliest ? this.turn.now : earliest;
    const vote = Vote.create({
      type,
      height: h.number,
      round,
      blockId,
      timestamp,
      validatorAddress: validator.address,
      validatorIndex,
    });
    if (!h.hasExtensions || !isExtensible(vote))
      return this.turn.emit({ kind: 'signVote', vote, withExtension: false });
    const candidate = h.candidate(blockId);
    if (h.decision?.sent) return;
    // A choice that only the signer remembered comes without its block, which peers may yet bring.
    if (!candidate?.parts.bytes) return this.signLater();
    h.extending++;
    this.turn.emit({ kind: 'extendVote', vote, block: wholeBlock(candidate) });
  }
}
