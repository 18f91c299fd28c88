import {
  extensionsEnabled,
  indexOfValidator,
  isExtensible,
  maxBlockBytes,
  isNil,
  NANOS_PER_MS,
  proposerOf,
  sameBlockId,
  type VoteType,
} from '@encke/chain';
import { type BlockBytes, type RoundEvent, Step } from '@encke/messages';
import { type BlockId, ExtendedCommit, Proposal, SignedType, Vote } from '@encke/proto';
import type { AlgorithmContext, ConsensusConfig, HeightRound, WalRecord } from './effects.ts';
import type { Decision, Height, ProposalBlock, Round, TimeoutName } from './height.ts';
import { commitToPropose, lacksExtensions } from './last-commit.ts';

const SIGN_AGAIN_MS = 1000;

type PlainEventName = Exclude<RoundEvent['name'], 'NewRound' | 'CompleteProposal' | 'Vote'>;

function timeoutMs(config: ConsensusConfig, name: Exclude<TimeoutName, 'commit'>, round: number): number {
  return {
    emptyBlock: config.createEmptyBlocksIntervalMs,
    propose: config.timeoutProposeMs + round * config.timeoutProposeDeltaMs,
    prevote: config.timeoutPrevoteMs + round * config.timeoutPrevoteDeltaMs,
    precommit: config.timeoutPrecommitMs + round * config.timeoutPrecommitDeltaMs,
  }[name];
}

function wholeBlock(block: ProposalBlock | undefined): BlockBytes {
  if (!block?.parts.bytes) throw new Error('a rule acted on a block that is not whole');
  return { blockId: block.blockId, bytes: block.parts.bytes };
}

/** Turns what the rules do into effects. The paper's "broadcast" is a WAL record and a request to the signer. */
export class Actions {
  private reported?: { round: Round; step: number };

  constructor(
    private readonly h: Height,
    readonly context: AlgorithmContext,
  ) {}

  private get at(): HeightRound {
    return { height: this.h.number, round: this.h.round.number };
  }

  /** This node's index among the validators, or -1. */
  private get ownIndex(): number {
    const address = this.context.ownAddress();
    return address ? indexOfValidator(this.h.validators, address) : -1;
  }

  /** True also while the key is unknown, since a remote signer that connects late may hold a validator's key. */
  get mightBeValidator(): boolean {
    return !this.context.ownAddress() || this.ownIndex >= 0;
  }

  get isProposer(): boolean {
    return this.context.ownAddress()?.equals(proposerOf(this.h.validators).address) ?? false;
  }

  get waitsForTxs(): boolean {
    const { config } = this.context;
    const avoidsEmptyBlocks = !config.createEmptyBlocks || config.createEmptyBlocksIntervalMs > 0;
    return avoidsEmptyBlocks && this.h.round.number === 0 && !this.h.appHashChanged;
  }

  /** What this node's key precommitted in a round, whichever node it signed for. */
  ownPrecommit(round: number): Vote | undefined {
    return this.h.rounds.get(round)?.precommits.voteOf(this.ownIndex);
  }

  writeWal(record: WalRecord): void {
    this.context.emit({ kind: 'writeWal', height: this.h.number, record });
  }

  /** Tells the RPC's subscribers. */
  publishEvent(name: PlainEventName): void {
    this.context.emit({ kind: 'event', event: { name, ...this.at, step: this.h.publicStep } });
  }

  /** Tells gossip and subscribers if the round or the step has changed since the last call. */
  reportStep(): void {
    const { round, publicStep: step } = this.h;
    if (round === this.reported?.round && step === this.reported.step) return;
    this.context.notifyGossip({ kind: round === this.reported?.round ? 'enteredStep' : 'enteredRound' });
    this.reported = { round, step };
    // That step has the event NewRound instead.
    if (step !== Step.newRound) this.publishEvent('NewRoundStep');
  }

  announceRound(): void {
    const { round, validators, step } = this.h;
    if (round.number > 0) this.writeWal({ kind: 'round', round: round.number });
    const { address } = proposerOf(validators);
    const proposer = { address, index: indexOfValidator(validators, address) };
    this.context.emit({ kind: 'event', event: { name: 'NewRound', ...this.at, step, proposer } });
  }

  /** Has each block that has become whole validated and written to the WAL. */
  validateNewBlocks(): void {
    const { h, context } = this;
    for (const block of h.decision ? [h.decision.block] : h.blocks) {
      const { blockId, parts } = block;
      if (!parts.bytes || block.validity) continue;
      context.emit({ kind: 'event', event: { name: 'CompleteProposal', ...this.at, step: h.publicStep, blockId } });
      block.validity = parts.bytes.length > maxBlockBytes(h.state.params) ? 'invalid' : 'pending';
      if (block.validity === 'pending')
        context.emit({ kind: 'validateBlock', height: h.number, block: wholeBlock(block) });
      if (this.mightBeValidator && !h.decision) this.writeBlockToWal(block);
    }
  }

  schedule(name: TimeoutName): void {
    const { round, startTime } = this.h;
    const untilStartMs = Number((startTime - this.context.now()) / NANOS_PER_MS);
    const delayMs = name === 'commit' ? untilStartMs : timeoutMs(this.context.config, name, round.number);
    const isDue = name === 'commit' && delayMs <= 0;
    round.timeouts.set(name, isDue ? 'expired' : 'running');
    if (!isDue) this.context.emit({ kind: 'scheduleTimeout', timeout: { name, ...this.at }, delayMs });
  }

  awaitTxs(): void {
    this.context.emit({ kind: 'awaitTxs', height: this.h.number });
    if (this.context.config.createEmptyBlocksIntervalMs > 0) this.schedule('emptyBlock');
  }

  /** The paper's getValue(). The block is proposed when execution has built it. */
  buildBlock(): void {
    const { h } = this;
    if (h.lastCommit && lacksExtensions(h.lastCommit, h.state.params)) return;
    h.round.proposing = true;
    const lastCommit = h.lastCommit ? commitToPropose(h.lastCommit, h.state) : ExtendedCommit.create();
    const proposerAddress = proposerOf(h.validators).address;
    this.context.emit({ kind: 'buildBlock', ...this.at, lastCommit, proposerAddress });
  }

  propose(blockId: BlockId, polRound: number): void {
    this.h.round.proposing = true;
    const proposal = Proposal.create({
      type: SignedType.proposal,
      ...this.at,
      polRound,
      blockId,
      timestamp: this.context.now(),
    });
    this.context.emit({ kind: 'signProposal', proposal });
  }

  processProposal(): void {
    this.h.round.appVerdict = 'pending';
    this.context.emit({ kind: 'processProposal', ...this.at, block: wholeBlock(this.h.proposalBlock) });
  }

  vote(type: VoteType, blockId: BlockId): void {
    const { round } = this.h;
    round.choices.set(type, blockId);
    // A node that is restarted with a validator's key must not sign what it chose without one.
    if (this.mightBeValidator) this.writeWal({ kind: 'choice', round: round.number, type, blockId });
    this.sign(type, blockId);
  }

  precommit(blockId: BlockId, previousLock?: BlockId): void {
    if (this.h.round.prevotes.twoThirdsMajority) this.publishEvent('Polka');
    if (!isNil(blockId)) {
      const relocks = previousLock !== undefined && sameBlockId(previousLock, blockId);
      if (previousLock && !relocks) this.publishEvent('Unlock');
      this.publishEvent(relocks ? 'Relock' : 'Lock');
      // If every locked validator lost the block in a crash, none could propose it again, or vote for another.
      if (this.mightBeValidator) this.writeBlockToWal(this.h.block(blockId));
    }
    this.vote(SignedType.precommit, blockId);
  }

  /** Asks for a signature on each of the round's choices that has none. The signer repeats one that it made before. */
  signChoices(): void {
    this.h.round.probedRound = undefined;
    for (const [type, blockId] of this.h.round.choices) this.sign(type, blockId);
  }

  /** Tries again in a moment, since the round may be unable to end without this node's vote. */
  signLater(): void {
    this.context.emit({ kind: 'scheduleTimeout', timeout: { name: 'signAgain', ...this.at }, delayMs: SIGN_AGAIN_MS });
  }

  fetch(blockId: BlockId): ProposalBlock {
    const block = this.h.collectBlock(blockId);
    if (!block.parts.bytes) this.context.notifyGossip({ kind: 'needsParts', block });
    return block;
  }

  commit({ round, block }: Decision): void {
    this.context.emit({ kind: 'commitBlock', seenCommit: round.precommits.toCommit(), block: wholeBlock(block) });
  }

  sign(type: VoteType, blockId: BlockId, round = this.h.round.number): void {
    const { h, context, ownIndex: validatorIndex } = this;
    const validatorAddress = h.validators.validators[validatorIndex]?.address;
    if (!validatorAddress) return this.mightBeValidator ? this.signLater() : undefined;
    // Peers can bring a vote that a signer with lost state doesn't know of, and a second would be an offence.
    if (h.rounds.get(round)?.votes(type).voteOf(validatorIndex)) return;
    // The next block's time is the median of the precommits' times, and has to be later than this block's.
    const [now, earliest] = [context.now(), h.latestBlockTime + NANOS_PER_MS];
    const timestamp = now > earliest ? now : earliest;
    const vote = Vote.create({ type, height: h.number, round, blockId, timestamp, validatorAddress, validatorIndex });
    const isExtended = extensionsEnabled(h.state.params, h.number) && isExtensible(vote);
    if (!isExtended) return context.emit({ kind: 'signVote', vote, withExtension: false });
    // Once the app has the decided block, it can't extend a vote of this height.
    if (h.decision?.sent) return;
    const block = h.block(blockId);
    // A choice that only the signer remembered comes without its block, which peers may yet bring.
    if (!block?.parts.bytes) return this.signLater();
    h.pendingExtensions++;
    context.emit({ kind: 'extendVote', vote, block: wholeBlock(block) });
  }

  private writeBlockToWal(block: ProposalBlock | undefined): void {
    if (!block || block.logged) return;
    block.logged = true;
    this.writeWal({ kind: 'block', ...wholeBlock(block) });
  }
}
