import type { AppConnection, AbciMethod, RequestOf } from '@encke/abci';
import { sha256 } from '@encke/crypto';
import { abci, EMPTY } from '@encke/proto';
import type { InvariantChecker } from '../checks/invariant-checker.ts';
import type { SimContext } from '../runtime/context.ts';
import type { SimProcess } from '../runtime/process.ts';
import { updatesBetween } from '../scenario/keys.ts';
import { type NodePlan, powersAt } from '../scenario/scenario.ts';
import { FORBIDDEN_TX, makeTx, nameOf } from '../scenario/transactions.ts';

const CALL_MS = 0.5;

export const extensionAt = (height: number): Buffer => Buffer.from(`extension ${height}`);
const verdict = (accepts: boolean) => ({ status: accepts ? abci.Verdict.accept : abci.Verdict.reject });

/** An app that takes each transaction once, changes validators by the scenario, and checks the order of ABCI calls. */
export class SimApp {
  /** The names of the transactions that it has committed. */
  readonly committed = new Set<string>();
  height = 0;
  private hash: Buffer = EMPTY;
  private finalized?: { height: number; hash: Buffer; txs: Buffer[] };
  private isCommitting = false;

  constructor(
    private readonly sim: SimContext,
    private readonly checker: InvariantChecker,
    private readonly plan: NodePlan,
  ) {}

  crash(): void {
    [this.finalized, this.isCommitting] = [undefined, false];
    if (!this.plan.volatileApp) return;
    [this.height, this.hash] = [0, EMPTY];
    this.committed.clear();
  }

  connect(process: SimProcess): AppConnection {
    let last: Promise<unknown> = Promise.resolve();
    const inOrder = <T>(work: () => T): Promise<T> => {
      const done = last.then(() => process.later(CALL_MS, work));
      last = done;
      return done;
    };
    const call = (kind: AbciMethod, value: RequestOf<AbciMethod>) =>
      inOrder(() => this.answer({ kind, value } as abci.Request));
    return {
      hashesAtCommit: this.plan.hashesAtCommit ?? false,
      call: call as AppConnection['call'],
      checkTxs: (txs) => inOrder(() => this.check(txs)),
      finalizeBlock: (request) => inOrder(() => this.finalize(request)),
      commit: async () => {
        this.isCommitting = true;
        await inOrder(() => this.commit());
        return process.later(this.sim.scenario.syncMs, () => {
          this.isCommitting = false;
          return { retainHeight: 0, appHash: this.hash };
        });
      },
      close: () => Promise.resolve(),
    };
  }

  private answer({ kind, value }: abci.Request): abci.Response['value'] {
    switch (kind) {
      case 'info':
        return abci.ResponseInfo.create({ lastBlockHeight: this.height, lastBlockAppHash: this.hash });
      case 'initChain':
        return abci.ResponseInitChain.create();
      case 'prepareProposal':
        return { txs: this.prepare(value) };
      case 'processProposal': {
        this.ensureNext('ProcessProposal', value.height);
        const rejectsAnyway = this.sim.injectsFault(this.sim.scenario.faultOptions.rejectChance);
        return verdict(!rejectsAnyway && !value.txs.some((tx) => tx.equals(FORBIDDEN_TX)));
      }
      case 'extendVote':
        this.ensureNext('ExtendVote', value.height);
        return { voteExtension: extensionAt(value.height) };
      case 'verifyVoteExtension':
        this.ensureNext('VerifyVoteExtension', value.height);
        return verdict(value.voteExtension.equals(extensionAt(value.height)));
      default:
        throw new Error(`the simulated app doesn't know ${kind}`);
    }
  }

  private check(txs: Buffer[]): abci.ResponseCheckTx[] {
    this.ensure(!this.isCommitting, 'CheckTx during Commit');
    return txs.map((tx) =>
      abci.ResponseCheckTx.create({ code: this.committed.has(nameOf(tx)) || tx.equals(FORBIDDEN_TX) ? 1 : 0 }),
    );
  }

  private prepare({ txs, height }: abci.RequestPrepareProposal): Buffer[] {
    const names = txs.map(nameOf);
    this.ensureNext('PrepareProposal', height);
    this.ensure(new Set(names).size === names.length, 'a transaction twice in PrepareProposal');
    this.ensure(!names.some((name) => this.committed.has(name)), 'a committed transaction in PrepareProposal');
    this.ensure(!txs.some((tx) => tx.equals(FORBIDDEN_TX)), 'a rejected transaction in PrepareProposal');
    this.checker.preparing(height);
    // Otherwise two twins would often build the same block.
    return this.plan.tactic ? [...txs, makeTx(`${this.plan.name} ${this.sim.clock.nowMs}`)] : txs;
  }

  private finalize({ height, txs }: abci.RequestFinalizeBlock): abci.ResponseFinalizeBlock {
    const { scenario } = this.sim;
    this.ensureNext('FinalizeBlock', height);
    this.ensure(!this.finalized, 'FinalizeBlock twice without Commit');
    const hash = txs.length === 0 ? this.hash : sha256(Buffer.concat([this.hash, Buffer.from(txs.map(nameOf).join())]));
    this.finalized = { height, hash, txs };
    return abci.ResponseFinalizeBlock.create({
      txResults: txs.map(() => abci.ExecTxResult.create()),
      validatorUpdates: updatesBetween(powersAt(scenario, height + 1), powersAt(scenario, height + 2)),
      appHash: this.plan.hashesAtCommit ? EMPTY : hash,
    });
  }

  private commit(): void {
    const { finalized } = this;
    if (!finalized) return this.ensure(false, 'Commit without FinalizeBlock');
    [this.height, this.hash, this.finalized] = [finalized.height, finalized.hash, undefined];
    for (const tx of finalized.txs) this.committed.add(nameOf(tx));
    this.checker.executed(this.plan, this.height, this.hash);
  }

  private ensureNext(call: string, height: number): void {
    const next = Math.max(this.height + 1, this.sim.scenario.powerSchedule[0].fromHeight);
    this.ensure(height === next, `${call} for height ${height} in place of ${next}`);
  }

  private ensure(holds: boolean, breach: string): void {
    if (!holds && !this.plan.tactic) this.sim.violate('app contract', `the app of ${this.plan.name} got ${breach}`);
  }
}
