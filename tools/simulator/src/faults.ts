import { isNil } from '@encke/chain';
import { type Proposal, SignedType, type Vote } from '@encke/proto';
import { Adversary } from './adversary.ts';
import type { Ledger } from './ledger.ts';
import type { Link, Network } from './network.ts';
import type { Node } from './node.ts';
import type { Random } from './random.ts';
import { areUnderOneThird, type Fault, powersAt } from './scenario.ts';
import type { World } from './world.ts';

const MAX_FAULT_MS = 1000;
const MAX_JUMP_MS = 1000;
const BOUNCE_MS = 100;
const MAX_MIGRATION_DELAY_MS = 100;
/** Long enough for the others to end the round and begin the next. */
const MUTE_MS = 600;

const names = (nodes: Node[]) => nodes.map(({ plan }) => plan.name).join(' ');

/** Strikes at random times until it is told to end, and then undoes whatever still lasts. */
export class Faults {
  private readonly random: Random;
  private readonly adversary?: Adversary;
  private readonly ambushed = new Set<Node>();
  private readonly repairs = new Set<() => void>();

  constructor(
    private readonly world: World,
    private readonly network: Network,
    private readonly ledger: Ledger,
    private readonly nodes: Node[],
  ) {
    this.random = world.random.fork();
    if (!world.scenario.weather.hasAdversary) return;
    const adversary = (this.adversary = new Adversary(world, network, ledger, nodes));
    network.holds = (from, to, channel) => adversary.holds(from, to, channel);
  }

  begin(): void {
    const { faults, straggler } = this.world.scenario.weather;
    const node = straggler && this.nodes[straggler.node];
    if (node && straggler.because === 'late') this.takeDown([node], Infinity);
    else if (node) this.world.clock.after(MAX_FAULT_MS / 2, () => this.world.calm || this.partition([node], Infinity));
    for (const each of this.nodes) each.onSigned = (signed) => this.afterSigning(each, signed);
    if (faults.length > 0) this.strikeLater();
  }

  end(): void {
    for (const repair of this.repairs) repair();
  }

  /** The moments that matter most are too short for a fault at a random time to hit them often. */
  private afterSigning(node: Node, signed: Vote | Proposal): void {
    const { world, random } = this;
    const { weather, syncMs } = world.scenario;
    if (world.calm) return;
    this.adversary?.afterSigning(node, signed);
    // After round 0, the last signature no longer tells the lock.
    const migrationChance = (weather.migrationChance ?? 0) * (signed.round > 0 ? 1 : 0.1);
    if (node.engine === 'cometbft' && world.strikes(migrationChance))
      world.clock.after(random.between(0, MAX_MIGRATION_DELAY_MS), () => world.calm || this.migrate(node));
    const ambushesPrevote = weather.ambush && signed.type === SignedType.prevote && !isNil(signed.blockId);
    if (ambushesPrevote && this.ledger.hingesOn(node.plan.key, signed)) {
      world.note('network', `holds up the votes of ${node.plan.name}`, { durationMs: MUTE_MS });
      this.network.mutedUntilMs[node.index] = world.clock.nowMs + MUTE_MS;
      if (weather.ambush === 'muteAndCrash') this.ambushed.add(node);
    }
    const isDue = signed.type === SignedType.precommit && this.ambushed.delete(node);
    if (!isDue && !random.chance(node.conduct.crashChance ?? weather.signerCrashChance)) return;
    world.clock.after(random.between(0, 3 * syncMs), () => world.calm || this.takeDown([node], BOUNCE_MS));
  }

  /**
   * Puts Encke in the place of CometBFT, with its signing state and no WAL. Such a validator may have to sit out the
   * height, so those that move in one height stay under a third of the power.
   */
  private migrate(node: Node): void {
    const { world } = this;
    const { migrations } = node.referee;
    const { height } = node.disk.signState;
    if (node.engine === 'encke' || !node.isUp) return;
    if (!areUnderOneThird([...migrations.keysAt(height), node.plan.key], powersAt(world.scenario, height))) return;
    this.takeDown([node], BOUNCE_MS);
    node.engine = 'encke';
    migrations.add(node.plan.key, height);
    world.note(node.plan.name, 'moves from CometBFT to Encke');
    world.count('moves from CometBFT to Encke');
  }

  private strikeLater(): void {
    const { world, random } = this;
    const { faults, meanGapMs } = world.scenario.weather;
    world.clock.after(random.between(0, 2 * meanGapMs), () => {
      if (world.calm) return;
      const fault = random.pick(faults);
      world.count(`fault: ${fault}`);
      this.strike(fault, Math.ceil(random.between(0, MAX_FAULT_MS)));
      this.strikeLater();
    });
  }

  private strike(fault: Fault, durationMs: number): void {
    const { world, network, random, nodes } = this;
    const untilMs = world.clock.nowMs + durationMs;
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
        world.note('network', `stalls between ${names(group)} and the rest`, { durationMs });
        for (const link of this.across(group)) link.stalledUntilMs = untilMs;
        return;
      case 'brokenLink': {
        const link = random.pick(network.links);
        world.note('network', `breaks the connection of ${names(link.ends.map((index) => nodes[index]!))}`);
        return network.break(link);
      }
      case 'slowChannel': {
        const { id, owner } = random.pick([...network.channels.values()]);
        world.note('network', `holds up ${owner} channel 0x${id.toString(16)} to ${names(group)}`, { durationMs });
        for (const { index } of group) network.heldUntilMs[index]!.set(id, untilMs);
        return;
      }
      case 'clockJump':
        node.skewMs += random.int(-MAX_JUMP_MS, MAX_JUMP_MS);
        return world.note(node.plan.name, 'has its clock set', { skewMs: node.skewMs });
    }
  }

  private takeDown(nodes: Node[], durationMs: number): void {
    for (const node of nodes.filter(({ isUp }) => isUp)) {
      node.crash();
      this.repairAfter(durationMs * this.random.between(0.5, 1), () => node.start());
    }
  }

  private partition(group: Node[], durationMs: number): void {
    const { world, network } = this;
    const links = this.across(group);
    world.note('network', `cuts off ${names(group)}`);
    for (const link of links) {
      link.cuts++;
      network.break(link);
    }
    this.repairAfter(durationMs, () => {
      world.note('network', `lets ${names(group)} back in`);
      for (const link of links) if (--link.cuts === 0) network.dial(link);
    });
  }

  private across(group: Node[]): Link[] {
    const inside = new Set(group.map(({ index }) => index));
    return this.network.links.filter(({ ends: [a, b] }) => inside.has(a) !== inside.has(b));
  }

  private repairAfter(durationMs: number, work: () => void): void {
    const repair = () => this.repairs.delete(repair) && work();
    this.repairs.add(repair);
    this.world.clock.after(durationMs, repair);
  }
}
