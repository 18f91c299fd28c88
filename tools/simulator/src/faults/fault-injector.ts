import { isNil } from '@encke/chain';
import { type Proposal, SignedType, type Vote } from '@encke/proto';
import type { VoteLog } from '../checks/vote-log.ts';
import type { SimNode } from '../node/node.ts';
import type { SimContext } from '../runtime/context.ts';
import type { SimLink, SimNetwork } from '../runtime/network.ts';
import type { Random } from '../scenario/random.ts';
import { areUnderOneThird, type Fault, powersAt } from '../scenario/scenario.ts';
import { Adversary } from './adversary.ts';

const MAX_FAULT_MS = 1000;
const MAX_JUMP_MS = 1000;
const RESTART_MS = 100;
const MAX_MIGRATION_DELAY_MS = 100;
/** Long enough for the others to end the round and begin the next. */
const MUTE_MS = 600;

const names = (nodes: SimNode[]) => nodes.map(({ plan }) => plan.name).join(' ');

/** Injects faults at random times until `end`, which heals those that still last. */
export class FaultInjector {
  private readonly random: Random;
  private readonly adversary?: Adversary;
  private readonly crashAfterPrecommit = new Set<SimNode>();
  private readonly repairs = new Set<() => void>();

  constructor(
    private readonly sim: SimContext,
    private readonly network: SimNetwork,
    private readonly voteLog: VoteLog,
    private readonly nodes: SimNode[],
  ) {
    this.random = sim.random.fork();
    if (!sim.scenario.faultOptions.hasAdversary) return;
    const adversary = (this.adversary = new Adversary(sim, network, voteLog, nodes));
    network.holds = (from, to, channel) => adversary.holds(from, to, channel);
  }

  begin(): void {
    const { faults, laggingNode } = this.sim.scenario.faultOptions;
    const node = laggingNode && this.nodes[laggingNode.node];
    if (node && laggingNode.because === 'late') this.takeDown([node], Infinity);
    else if (node)
      this.sim.clock.after(MAX_FAULT_MS / 2, () => this.sim.faultsEnded || this.partition([node], Infinity));
    for (const each of this.nodes) each.onSigned = (signed) => this.afterSigning(each, signed);
    if (faults.length > 0) this.injectLater();
  }

  end(): void {
    for (const repair of this.repairs) repair();
  }

  /** Injects faults just after a signature, a moment that is too short for a fault at a random time to hit often. */
  private afterSigning(node: SimNode, signed: Vote | Proposal): void {
    const { sim, random } = this;
    const { faultOptions, syncMs } = sim.scenario;
    if (sim.faultsEnded) return;
    this.adversary?.afterSigning(node, signed);
    // After round 0, the last signature no longer tells the lock.
    const migrationChance = (faultOptions.migrationChance ?? 0) * (signed.round > 0 ? 1 : 0.1);
    if (node.engine === 'cometbft' && sim.injectsFault(migrationChance))
      sim.clock.after(random.between(0, MAX_MIGRATION_DELAY_MS), () => sim.faultsEnded || this.migrate(node));
    const mayDelayPrevote = faultOptions.lockAlone && signed.type === SignedType.prevote && !isNil(signed.blockId);
    if (mayDelayPrevote && this.voteLog.completesMajority(node.plan.key, signed)) {
      sim.note('network', `holds up the votes of ${node.plan.name}`, { durationMs: MUTE_MS });
      this.network.mutedUntilMs[node.index] = sim.clock.nowMs + MUTE_MS;
      if (faultOptions.lockAlone === 'muteAndCrash') this.crashAfterPrecommit.add(node);
    }
    const isDue = signed.type === SignedType.precommit && this.crashAfterPrecommit.delete(node);
    if (!isDue && !random.chance(node.hooks.crashChance ?? faultOptions.signerCrashChance)) return;
    sim.clock.after(random.between(0, 3 * syncMs), () => sim.faultsEnded || this.takeDown([node], RESTART_MS));
  }

  /**
   * Replaces CometBFT with Encke, which gets its signing state and no WAL. Such a validator may be unable to vote in
   * that height, so those that move in one height stay under a third of the power.
   */
  private migrate(node: SimNode): void {
    const { sim } = this;
    const { migrations } = node.checker;
    const { height } = node.disk.signState;
    if (node.engine === 'encke' || !node.isUp) return;
    if (!areUnderOneThird([...migrations.keysAt(height), node.plan.key], powersAt(sim.scenario, height))) return;
    this.takeDown([node], RESTART_MS);
    node.engine = 'encke';
    migrations.add(node.plan.key, height);
    sim.note(node.plan.name, 'moves from CometBFT to Encke');
    sim.count('moves from CometBFT to Encke');
  }

  private injectLater(): void {
    const { sim, random } = this;
    const { faults, meanGapMs } = sim.scenario.faultOptions;
    sim.clock.after(random.between(0, 2 * meanGapMs), () => {
      if (sim.faultsEnded) return;
      const fault = random.pick(faults);
      sim.count(`fault: ${fault}`);
      this.inject(fault, Math.ceil(random.between(0, MAX_FAULT_MS)));
      this.injectLater();
    });
  }

  private inject(fault: Fault, durationMs: number): void {
    const { sim, network, random, nodes } = this;
    const untilMs = sim.clock.nowMs + durationMs;
    const group = random.shuffled(nodes).slice(0, random.int(1, nodes.length - 1));
    const node = random.pick(nodes);
    switch (fault) {
      case 'crash':
        return this.takeDown([node], durationMs);
      case 'powerCut':
        return this.takeDown(random.chance(0.5) ? nodes : group, durationMs / 4);
      case 'partition':
        return this.partition(group, durationMs);
      case 'stall':
        sim.note('network', `stalls between ${names(group)} and the rest`, { durationMs });
        for (const link of this.across(group)) link.stalledUntilMs = untilMs;
        return;
      case 'brokenLink': {
        const link = random.pick(network.links);
        sim.note('network', `breaks the connection of ${names(link.ends.map((index) => nodes[index]!))}`);
        return network.break(link);
      }
      case 'slowChannel': {
        const { id, owner } = random.pick([...network.channels.values()]);
        sim.note('network', `holds up ${owner} channel 0x${id.toString(16)} to ${names(group)}`, { durationMs });
        for (const { index } of group) network.heldUntilMs[index]!.set(id, untilMs);
        return;
      }
      case 'clockJump':
        node.skewMs += random.int(-MAX_JUMP_MS, MAX_JUMP_MS);
        return sim.note(node.plan.name, 'has its clock set', { skewMs: node.skewMs });
    }
  }

  private takeDown(nodes: SimNode[], durationMs: number): void {
    for (const node of nodes.filter(({ isUp }) => isUp)) {
      node.crash();
      this.repairAfter(durationMs * this.random.between(0.5, 1), () => node.start());
    }
  }

  private partition(group: SimNode[], durationMs: number): void {
    const { sim, network } = this;
    const links = this.across(group);
    sim.note('network', `cuts off ${names(group)}`);
    for (const link of links) {
      link.cuts++;
      network.break(link);
    }
    this.repairAfter(durationMs, () => {
      sim.note('network', `lets ${names(group)} back in`);
      for (const link of links) if (--link.cuts === 0) network.dial(link);
    });
  }

  private across(group: SimNode[]): SimLink[] {
    const inside = new Set(group.map(({ index }) => index));
    return this.network.links.filter(({ ends: [a, b] }) => inside.has(a) !== inside.has(b));
  }

  private repairAfter(durationMs: number, work: () => void): void {
    const repair = () => this.repairs.delete(repair) && work();
    this.repairs.add(repair);
    this.sim.clock.after(durationMs, repair);
  }
}
