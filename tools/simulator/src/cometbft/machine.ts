import { type ChainState, NANOS_PER_MS } from '@encke/chain';
import { Step } from '@encke/messages';
import type { Vote } from '@encke/proto';
import { Duties } from './duties.ts';
import { addVote, afterVote, takePart, takeProposal } from './intake.ts';
import type { Ports } from './ports.ts';
import { hashesTo, RoundState } from './round-state.ts';
import { type Announcer, Steps } from './steps.ts';
import { Ticker } from './ticker.ts';
import { VoteSet } from './votes.ts';
import type { Input } from './wal.ts';

export interface Listener extends Announcer {
  vote(vote: Vote): void;
  /** A peer's VoteSetMaj23 is due an answer, or contradicts its earlier one. */
  claimed(input: Input & { kind: 'claim' }, isConsistent: boolean): void;
  changed(): void;
}

/** Logs and handles one input at a time, and leads from height to height. */
export class Machine {
  private steps?: Steps;
  private readonly duties: Duties;
  private readonly ticker: Ticker;
  private readonly queue: Input[] = [];
  private isBusy = true;
  private isReplaying = true;

  constructor(
    private readonly ports: Ports,
    private readonly listener: Listener,
  ) {
    this.duties = new Duties(ports);
    this.ticker = new Ticker(ports.process, (timeout) => this.push({ kind: 'timeout', timeout }));
  }

  /** Undefined until block sync is over. */
  get rs(): RoundState | undefined {
    return this.steps?.rs;
  }

  async start(): Promise<void> {
    const { actors, chain, wal, now } = this.ports;
    const state = await actors.execution.ask({ kind: 'state' });
    const seen = chain.seenCommit(state.lastBlockHeight);
    const steps = this.begin(state, seen && VoteSet.ofCommit(seen, state.lastValidators), now());
    for (const input of wal.inputs) if (this.steps === steps) await this.handle(steps, input);
    this.isReplaying = false;
    await this.drain();
  }

  push(input: Input): void {
    this.queue.push(input);
    if (!this.isBusy) this.drain().catch(this.ports.process.fail);
  }

  private async drain(): Promise<void> {
    const { duties, queue } = this;
    this.isBusy = true;
    while (this.steps) {
      const own = duties.ownInputs.shift();
      const input = own ?? queue.shift();
      if (!input) break;
      this.ports.wal.inputs.push(input);
      if (own) await duties.syncWal();
      await this.handle(this.steps, input);
      this.listener.changed();
    }
    this.isBusy = false;
  }

  private async handle(steps: Steps, input: Input): Promise<void> {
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
        const set = await addVote(this.ports, rs, input.vote, input.peer);
        if (!set) return;
        this.listener.vote(input.vote);
        if (set !== rs.lastCommit) await afterVote(steps, set);
        await this.finalize(rs);
        if (this.ports.config.skipTimeoutCommit && set === this.rs?.lastCommit && set.hasAll)
          await this.steps?.newRound(0);
      }
    }
  }

  /** Executes the decided block, once it is whole. */
  private async finalize(rs: RoundState): Promise<void> {
    const { step, commit, block } = rs;
    const decided = commit?.precommits.majority;
    if (step !== Step.commit || !decided || !block || !hashesTo(block, decided)) return;
    const { precommits, time } = commit;
    const request = { seenCommit: precommits.toCommit(), blockId: block.blockId, bytes: block.bytes };
    this.begin(await this.ports.actors.execution.ask({ kind: 'commitBlock', ...request }), precommits, time);
  }

  private begin(state: ChainState, lastCommit: VoteSet | undefined, commitTime: bigint): Steps {
    const { ports, duties, ticker, listener } = this;
    const rs = new RoundState(state, lastCommit, commitTime + BigInt(ports.config.timeoutCommitMs) * NANOS_PER_MS);
    const steps = (this.steps = new Steps(rs, ports, duties, ticker, listener));
    ports.wal.turnTo(rs.height);
    listener.step(rs);
    steps.pauseUntilStart();
    if (steps.waitsForTxs) ports.actors.mempool.tell({ kind: 'awaitTxs', height: rs.height });
    return steps;
  }
}
