import { type ChainState, NANOS_PER_MS } from '@encke/chain';
import { Step } from '@encke/messages';
import type { Vote } from '@encke/proto';
import { ModelEffects } from './effects.ts';
import type { ModelEnvironment } from './environment.ts';
import { addVote, afterVote, takePart, takeProposal } from './message-handlers.ts';
import { hashesTo, ModelRoundState } from './round-state.ts';
import { type StepListener, ModelSteps } from './steps.ts';
import { ModelTimeoutTicker } from './ticker.ts';
import { ModelVoteSet } from './votes.ts';
import type { ModelInput } from './wal.ts';

export interface ModelListener extends StepListener {
  vote(vote: Vote): void;
  /** A peer's VoteSetMaj23 is due an answer, or contradicts its earlier one. */
  claimed(input: ModelInput & { kind: 'claim' }, isConsistent: boolean): void;
  changed(): void;
}

/** Logs and handles one input at a time, and leads from height to height. */
export class ModelStateMachine {
  private steps?: ModelSteps;
  private readonly effects: ModelEffects;
  private readonly ticker: ModelTimeoutTicker;
  private readonly queue: ModelInput[] = [];
  private isBusy = true;
  private isReplaying = true;

  constructor(
    private readonly env: ModelEnvironment,
    private readonly listener: ModelListener,
  ) {
    this.effects = new ModelEffects(env);
    this.ticker = new ModelTimeoutTicker(env.process, (timeout) => this.push({ kind: 'timeout', timeout }));
  }

  /** Undefined until block sync is over. */
  get rs(): ModelRoundState | undefined {
    return this.steps?.rs;
  }

  async start(): Promise<void> {
    const { actors, chain, wal, now } = this.env;
    const state = await actors.execution.ask({ kind: 'state' });
    const seen = chain.seenCommit(state.lastBlockHeight);
    const steps = this.begin(state, seen && ModelVoteSet.ofCommit(seen, state.lastValidators), now());
    for (const input of wal.inputs) if (this.steps === steps) await this.handle(steps, input);
    this.isReplaying = false;
    await this.drain();
  }

  push(input: ModelInput): void {
    this.queue.push(input);
    if (!this.isBusy) this.drain().catch(this.env.process.fail);
  }

  private async drain(): Promise<void> {
    const { effects, queue } = this;
    this.isBusy = true;
    while (this.steps) {
      const own = effects.ownInputs.shift();
      const input = own ?? queue.shift();
      if (!input) break;
      this.env.wal.inputs.push(input);
      if (own) await effects.syncWal();
      await this.handle(this.steps, input);
      this.listener.changed();
    }
    this.isBusy = false;
  }

  private async handle(steps: ModelSteps, input: ModelInput): Promise<void> {
    const { rs } = steps;
    switch (input.kind) {
      case 'proposal':
        return takeProposal(rs, input.proposal);
      case 'timeout':
        return steps.timeOut(input.timeout);
      case 'txsAvailable':
        return input.height === rs.height ? steps.txsAvailable() : undefined;
      case 'claim': {
        const { height, round, type, blockId } = input.claim;
        if (height !== rs.height) return;
        const isConsistent = rs.votes.of(round, type)?.claim(input.peer, blockId) ?? true;
        return this.isReplaying ? undefined : this.listener.claimed(input, isConsistent);
      }
      case 'part':
        await takePart(steps, input.message);
        return this.finalize(rs);
      case 'vote': {
        const set = await addVote(this.env, rs, input.vote, input.peer);
        if (!set) return;
        this.listener.vote(input.vote);
        if (set !== rs.lastCommit) await afterVote(steps, set);
        await this.finalize(rs);
        if (this.env.config.skipTimeoutCommit && set === this.rs?.lastCommit && set.hasAll)
          await this.steps?.newRound(0);
      }
    }
  }

  /** Executes the decided block, once it is whole. */
  private async finalize(rs: ModelRoundState): Promise<void> {
    const { step, commit, block } = rs;
    const decided = commit?.precommits.majority;
    if (step !== Step.commit || !decided || !block || !hashesTo(block, decided)) return;
    const { precommits, time } = commit;
    const request = { seenCommit: precommits.toCommit(), blockId: block.blockId, bytes: block.bytes };
    this.begin(await this.env.actors.execution.ask({ kind: 'commitBlock', ...request }), precommits, time);
  }

  private begin(state: ChainState, lastCommit: ModelVoteSet | undefined, commitTime: bigint): ModelSteps {
    const { env, effects, ticker, listener } = this;
    const rs = new ModelRoundState(state, lastCommit, commitTime + BigInt(env.config.timeoutCommitMs) * NANOS_PER_MS);
    const steps = (this.steps = new ModelSteps(rs, env, effects, ticker, listener));
    env.wal.turnTo(rs.height);
    listener.step(rs);
    steps.pauseUntilStart();
    if (steps.waitsForTxs) env.actors.mempool.tell({ kind: 'awaitTxs', height: rs.height });
    return steps;
  }
}
