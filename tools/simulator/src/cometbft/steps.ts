// The steps of a round, as the "State Machine Spec" in CometBFT's spec/consensus/consensus.md has them. Where v0.38
// departs from that text, this follows v0.38. Entering a step that the node has reached already does nothing.
import { isNil, NANOS_PER_MS, proposerOf, rotateProposer } from '@encke/chain';
import { Step } from '@encke/messages';
import { type BlockId, SignedType } from '@encke/proto';
import type { ModelEffects } from './effects.ts';
import type { ModelEnvironment } from './environment.ts';
import { hashesTo, type ModelRoundState } from './round-state.ts';
import type { ModelTimeoutTicker } from './ticker.ts';
import type { ModelVoteSet } from './votes.ts';
import type { ModelTimeout } from './wal.ts';

/** What all peers are told of. */
export interface StepListener {
  step(rs: ModelRoundState): void;
  block(rs: ModelRoundState): void;
}

export class ModelSteps {
  constructor(
    readonly rs: ModelRoundState,
    private readonly env: ModelEnvironment,
    private readonly effects: ModelEffects,
    private readonly ticker: ModelTimeoutTicker,
    readonly announce: StepListener,
  ) {}

  /** The first block, and one after a change of the app hash, are made without a transaction. */
  get waitsForTxs(): boolean {
    const { state, height } = this.rs;
    const { config, chain } = this.env;
    return !config.createEmptyBlocks && !!chain.blockMeta(height - 1)?.header.appHash.equals(state.appHash);
  }

  /** The pause that begins a height ends with the timeout of this step. */
  pauseUntilStart(step: number = Step.newHeight): void {
    this.schedule(step, Number((this.rs.startTime - this.env.now()) / NANOS_PER_MS));
  }

  async timeOut({ height, round, step }: ModelTimeout): Promise<void> {
    if (height !== this.rs.height || this.rs.hasReached(round, step + 1)) return;
    if (step === Step.newHeight) return this.newRound(0);
    if (step === Step.newRound) return this.propose();
    if (step === Step.propose) return this.prevote();
    await this.precommit(round);
    if (step === Step.precommitWait) await this.newRound(round + 1);
  }

  async txsAvailable(): Promise<void> {
    if (this.rs.round > 0) return;
    if (this.rs.step === Step.newRound) await this.propose();
    else if (this.rs.step === Step.newHeight && this.waitsForTxs) this.pauseUntilStart(Step.newRound);
  }

  /** Any later round is entered, even from the commit step, and the block that was being collected is dropped. */
  async newRound(round: number): Promise<void> {
    const { rs } = this;
    if (rs.hasReached(round, Step.newRound)) return;
    if (round > 0) {
      // Priorities are scaled once for all skipped rounds, so the proposer may not be the one that other nodes expect.
      rs.validators = rotateProposer(rs.validators, round - rs.round);
      rs.proposal = rs.parts = rs.block = undefined;
      this.note(`enters round ${round}`);
    }
    [rs.round, rs.step, rs.awaitsPrecommits] = [round, Step.newRound, false];
    rs.votes.openUpTo(round + 1);
    if (round > 0 || !this.waitsForTxs) await this.propose();
  }

  async propose(): Promise<void> {
    const { rs } = this;
    const { config, address } = this.env;
    if (rs.step >= Step.propose) return;
    this.schedule(Step.propose, config.timeoutProposeMs + rs.round * config.timeoutProposeDeltaMs);
    if (proposerOf(rs.validators).address.equals(address)) await this.effects.propose(rs);
    this.reach(Step.propose);
    if (rs.isProposalComplete) await this.prevote();
  }

  /** A locked validator prevotes its locked block, whatever is proposed. */
  async prevote(): Promise<void> {
    const { rs, effects } = this;
    const { locked, block } = rs;
    if (rs.step >= Step.prevote) return;
    const isGood = !locked && block && (await effects.isValid(rs, block)) && (await effects.appAccepts(rs, block));
    await effects.vote(rs, SignedType.prevote, isGood ? block : locked?.block);
    this.reach(Step.prevote);
  }

  awaitPrevotes(): void {
    const { config } = this.env;
    if (this.rs.step >= Step.prevoteWait) return;
    this.schedule(Step.prevoteWait, config.timeoutPrevoteMs + this.rs.round * config.timeoutPrevoteDeltaMs);
    this.reach(Step.prevoteWait);
  }

  /** A polka for a block at hand moves the lock to it. Any other polka, for nil too, releases the lock. */
  async precommit(round: number): Promise<void> {
    const { rs, effects } = this;
    if (rs.hasReached(round, Step.precommit)) return;
    const polka = rs.votes.prevotes(round)?.majority;
    const block = polka && [rs.locked?.block, rs.block].find((each) => hashesTo(each, polka));
    if (block) {
      if (!(await effects.isValid(rs, block))) throw new Error('over two thirds prevoted an invalid block');
      rs.locked = { round, block };
    } else if (polka) {
      this.unlock(polka);
      if (!isNil(polka)) rs.collect(polka);
    }
    await effects.vote(rs, SignedType.precommit, block);
    this.reach(Step.precommit);
  }

  /** The timeout starts from any step, and peers are not told of a new one. */
  awaitPrecommits(round: number): void {
    const { rs } = this;
    const { config } = this.env;
    if (round < rs.round || rs.awaitsPrecommits) return;
    rs.awaitsPrecommits = true;
    this.schedule(Step.precommitWait, config.timeoutPrecommitMs + round * config.timeoutPrecommitDeltaMs);
    this.announce.step(rs);
  }

  /** The node keeps its round, which may be later than that of the precommits. */
  commit(precommits: ModelVoteSet, blockId: BlockId): void {
    const { rs } = this;
    if (rs.step === Step.commit) return;
    if (rs.locked && hashesTo(rs.locked.block, blockId))
      [rs.block, rs.parts] = [rs.locked.block, rs.locked.block.parts];
    if (!hashesTo(rs.block, blockId) && rs.collect(blockId)) this.announce.block(rs);
    rs.commit = { precommits, time: this.env.now() };
    this.note(`enters the commit step on the precommits of round ${precommits.round}`);
    this.reach(Step.commit);
  }

  unlock(polka: BlockId): void {
    if (!this.rs.locked) return;
    this.rs.locked = undefined;
    this.note('unlocks');
    this.env.sim.count(`CometBFT: unlocks on a polka for ${isNil(polka) ? 'nil' : 'another block'}`);
  }

  private reach(step: number): void {
    this.rs.step = step;
    this.announce.step(this.rs);
  }

  private schedule(step: number, delayMs: number): void {
    this.ticker.schedule({ height: this.rs.height, round: this.rs.round, step }, delayMs);
  }

  private note(text: string): void {
    this.env.sim.note(this.env.name, text, { height: this.rs.height });
  }
}
