import { PART_BYTES } from '@encke/chain';
import { defaultConfig } from '@encke/config';
import { channelSpecs } from '@encke/messages';
import { InvariantChecker } from './checks/invariant-checker.ts';
import { hooksOf } from './faults/byzantine-tactics.ts';
import { FaultInjector } from './faults/fault-injector.ts';
import { SimNode } from './node/node.ts';
import { type Check, type Violation, SimContext } from './runtime/context.ts';
import { SimNetwork } from './runtime/network.ts';
import type { SimTrace } from './runtime/trace.ts';
import type { Scenario } from './scenario/scenario.ts';
import { FORBIDDEN_TX, makeTx } from './scenario/transactions.ts';

/** How long after the faults end every honest node has to commit a new transaction. */
const LIVENESS_TIMEOUT_MS = 60_000;
const PROBE = 'probe';
const DEFAULTS = defaultConfig('/simulated');

export interface SimResult {
  violation?: Violation;
  counts: Record<string, number>;
  latenciesMs: number[];
}

/** One run: faults and load for a while, and then, without faults, the check of liveness. */
class Simulation {
  private readonly checker: InvariantChecker;
  private readonly nodes: SimNode[];
  private readonly honest: SimNode[];
  private readonly faults: FaultInjector;
  /** The evidence that honest nodes held when the faults ended. */
  private dueEvidence: string[] = [];

  constructor(private readonly sim: SimContext) {
    const { scenario } = sim;
    const config = {
      ...DEFAULTS,
      consensus: { ...DEFAULTS.consensus, ...scenario.consensus },
      // The cache is allocated whole at each start.
      mempool: { ...DEFAULTS.mempool, cacheSize: 100 },
    };
    const channels = channelSpecs(config.mempool.maxTxBytes).map((spec) => [spec.id, spec] as const);
    const network = new SimNetwork(sim, new Map(channels));
    this.checker = new InvariantChecker(sim, () => sim.clock.after(0, () => this.afterCommit()));
    this.nodes = scenario.nodes.map((_, index) => new SimNode(sim, this.checker, network, config, index, hooksOf));
    this.honest = this.nodes.filter(({ plan }) => !plan.tactic);
    this.faults = new FaultInjector(sim, network, this.checker.voteLog, this.nodes);
  }

  async run(): Promise<SimResult> {
    const { sim } = this;
    for (const node of this.nodes) node.start();
    this.faults.begin();
    this.load(1);
    sim.clock.after(sim.scenario.faultsMs, () => this.endFaults());
    await sim.clock.run();
    return { violation: sim.violation, counts: sim.counts, latenciesMs: this.checker.latenciesMs };
  }

  /** Clients send transactions to any node, some of them twice and some bad. */
  private load(number: number): void {
    const { clock, random, scenario, faultsEnded } = this.sim;
    if (faultsEnded) return;
    const size = random.chance(scenario.largeTxChance) ? PART_BYTES + 1 : undefined;
    const tx = random.chance(0.1) ? FORBIDDEN_TX : makeTx(`tx ${number}`, size);
    const submit = () => random.pick(this.nodes).submit(tx);
    submit();
    if (random.chance(0.3)) clock.after(random.between(0, 4 * scenario.txGapMs), submit);
    clock.after(random.between(0, 2 * scenario.txGapMs), () => this.load(number + 1));
  }

  private endFaults(): void {
    const { sim } = this;
    if (sim.faultsEnded) return;
    sim.faultsEnded = true;
    sim.note('checker', 'the faults end');
    this.faults.end();
    this.dueEvidence = [...this.checker.pendingEvidence];
    if (sim.scenario.byzantineQuit) {
      for (const { plan, hooks } of this.nodes)
        if (plan.tactic) Object.assign(hooks, { onSend: () => [], onReceive: undefined });
    }
    this.probe();
    this.awaitProgress();
  }

  private awaitProgress(): void {
    const { openHeight } = this.checker;
    this.sim.clock.after(LIVENESS_TIMEOUT_MS, () => this.onLivenessTimeout(openHeight));
  }

  private onLivenessTimeout(firstHeight: number): void {
    const { sim, checker } = this;
    const mayBlock = (height: number) => checker.migrations.mayBlock(sim.scenario, height);
    if (!mayBlock(checker.openHeight)) {
      // Byzantine votes ended a stalled height at some point of the wait, so the heights after it get a new timeout.
      if (mayBlock(firstHeight)) return this.awaitProgress();
      return sim.violate('progress', `${LIVENESS_TIMEOUT_MS} ms after the faults ${this.describeStall()}`);
    }
    sim.count('stalls with a third of the power Byzantine or moved in that height');
    sim.clock.stop();
  }

  /** Hands one transaction to one honest node, once, so that only gossip can bring it to a proposer. */
  private probe(): void {
    const { sim } = this;
    const node = sim.random.pick(this.honest);
    sim.note(node.plan.name, 'is given the transaction that all must commit');
    node.submit(makeTx(PROBE));
  }

  private afterCommit(): void {
    const { sim } = this;
    if (this.checker.blocks >= sim.scenario.blocks) this.endFaults();
    if (sim.faultsEnded && this.waiting().length === 0 && !this.hasUncommittedEvidence()) sim.clock.stop();
  }

  private waiting(): SimNode[] {
    return this.honest.filter(({ app }) => !app.committed.has(PROBE));
  }

  /** A chain without empty blocks makes none for the sake of evidence. */
  private hasUncommittedEvidence(): boolean {
    const { createEmptyBlocks = true } = this.sim.scenario.consensus;
    return createEmptyBlocks && this.dueEvidence.some((id) => this.checker.pendingEvidence.has(id));
  }

  private describeStall(): string {
    const waiting = this.waiting().map(
      ({ plan, app, position }) =>
        `${plan.name} (at height ${app.height}${position ? `, in round ${position.round}, step ${position.step} of the next` : ''})`,
    );
    if (waiting.length > 0) return `a new transaction is not committed by ${waiting.join(', ')}`;
    return 'evidence that an honest node held is in no block';
  }
}

export function simulate(scenario: Scenario, trace?: SimTrace, skippedChecks?: Check[]): Promise<SimResult> {
  return new Simulation(new SimContext(scenario, trace, skippedChecks)).run();
}
