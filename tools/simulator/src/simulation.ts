import { PART_BYTES } from '@encke/chain';
import { defaultConfig } from '@encke/config';
import { channelSpecs } from '@encke/messages';
import { Faults } from './faults.ts';
import { Network } from './network.ts';
import { Node } from './node.ts';
import { Referee } from './referee.ts';
import type { Scenario } from './scenario.ts';
import type { Trace } from './trace.ts';
import { FORBIDDEN_TX, makeTx } from './transactions.ts';
import { type Check, type Violation, World } from './world.ts';

/** How long after the faults end every honest node has to commit a new transaction. */
const PATIENCE_MS = 60_000;
const PROBE = 'probe';
const DEFAULTS = defaultConfig('/simulated');

export interface Outcome {
  violation?: Violation;
  counts: Record<string, number>;
  latenciesMs: number[];
}

/** One run: faults and load for a while, and then the proof of progress. */
class Simulation {
  private readonly referee: Referee;
  private readonly nodes: Node[];
  private readonly honest: Node[];
  private readonly faults: Faults;
  /** The evidence that honest nodes held when the faults ended. */
  private dueCases: string[] = [];

  constructor(private readonly world: World) {
    const { scenario } = world;
    const config = {
      ...DEFAULTS,
      consensus: { ...DEFAULTS.consensus, ...scenario.consensus },
      // The cache is allocated whole at each start.
      mempool: { ...DEFAULTS.mempool, cacheSize: 100 },
    };
    const channels = channelSpecs(config.mempool.maxTxBytes).map((spec) => [spec.id, spec] as const);
    const network = new Network(world, new Map(channels));
    this.referee = new Referee(world, () => world.clock.after(0, () => this.review()));
    this.nodes = scenario.nodes.map((_, index) => new Node(world, this.referee, network, config, index));
    this.honest = this.nodes.filter(({ plan }) => !plan.tactic);
    this.faults = new Faults(world, network, this.referee.ledger, this.nodes);
  }

  async run(): Promise<Outcome> {
    const { world } = this;
    for (const node of this.nodes) node.start();
    this.faults.begin();
    this.load(1);
    world.clock.after(world.scenario.faultsMs, () => this.endFaults());
    await world.clock.run();
    return { violation: world.violation, counts: world.counts, latenciesMs: this.referee.latenciesMs };
  }

  /** Clients send transactions to any node, some of them twice and some bad. */
  private load(number: number): void {
    const { clock, random, scenario, calm } = this.world;
    if (calm) return;
    const size = random.chance(scenario.largeTxChance) ? PART_BYTES + 1 : undefined;
    const tx = random.chance(0.1) ? FORBIDDEN_TX : makeTx(`tx ${number}`, size);
    const submit = () => random.pick(this.nodes).submit(tx);
    submit();
    if (random.chance(0.3)) clock.after(random.between(0, 4 * scenario.txGapMs), submit);
    clock.after(random.between(0, 2 * scenario.txGapMs), () => this.load(number + 1));
  }

  private endFaults(): void {
    const { world } = this;
    if (world.calm) return;
    world.calm = true;
    world.note('referee', 'the faults end');
    this.faults.end();
    this.dueCases = [...this.referee.openCases];
    if (world.scenario.byzantineQuit) {
      for (const { plan, conduct } of this.nodes)
        if (plan.tactic) Object.assign(conduct, { sends: () => [], hears: undefined });
    }
    this.probe();
    this.awaitProgress();
  }

  private awaitProgress(): void {
    const { openHeight } = this.referee;
    this.world.clock.after(PATIENCE_MS, () => this.giveUp(openHeight));
  }

  private giveUp(firstHeight: number): void {
    const { world, referee } = this;
    const mayBlock = (height: number) => referee.migrations.mayBlock(world.scenario, height);
    if (!mayBlock(referee.openHeight)) {
      // Byzantine votes can end such a height at any moment, and the heights after it are owed their full time.
      if (mayBlock(firstHeight)) return this.awaitProgress();
      return world.violate('progress', `${PATIENCE_MS} ms after the faults ${this.lack()}`);
    }
    world.count('stalls with a third of the power Byzantine or moved in that height');
    world.clock.stop();
  }

  /** Hands one transaction to one honest node, once, so that only gossip can bring it to a proposer. */
  private probe(): void {
    const { world } = this;
    const node = world.random.pick(this.honest);
    world.note(node.plan.name, 'is given the transaction that all must commit');
    node.submit(makeTx(PROBE));
  }

  private review(): void {
    const { world } = this;
    if (this.referee.blocks >= world.scenario.blocks) this.endFaults();
    if (world.calm && this.waiting().length === 0 && !this.hasOpenCase()) world.clock.stop();
  }

  private waiting(): Node[] {
    return this.honest.filter(({ app }) => !app.committed.has(PROBE));
  }

  /** A chain without empty blocks makes none for the sake of evidence. */
  private hasOpenCase(): boolean {
    const { createEmptyBlocks = true } = this.world.scenario.consensus;
    return createEmptyBlocks && this.dueCases.some((id) => this.referee.openCases.has(id));
  }

  private lack(): string {
    const waiting = this.waiting().map(
      ({ plan, app, position }) =>
        `${plan.name} (at height ${app.height}${position ? `, in round ${position.round}, step ${position.step} of the next` : ''})`,
    );
    if (waiting.length > 0) return `a new transaction is not committed by ${waiting.join(', ')}`;
    return 'evidence that an honest node held is in no block';
  }
}

export function simulate(scenario: Scenario, trace?: Trace, skippedChecks?: Check[]): Promise<Outcome> {
  return new Simulation(new World(scenario, trace, skippedChecks)).run();
}
