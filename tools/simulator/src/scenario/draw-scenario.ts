import { Random } from './random.ts';
import {
  areUnderOneThird,
  type Engine,
  FAULTS,
  type NodePlan,
  type Scenario,
  TACTICS,
  type FaultOptions,
} from './scenario.ts';
import { drawLinks } from './topology.ts';

/** Enough for a node that missed them to go back from consensus to block sync. */
const LONG_RUN_BLOCKS = 16;
/** A puppet does nothing without the adversary. */
const OWN_TACTICS = TACTICS.filter((tactic) => tactic !== 'puppet');

/** Most bugs show among few validators, and the cost of a run grows with the square of their number. */
function drawSize(random: Random): number {
  const draw = random.between(0, 1);
  if (draw < 0.003) return random.pick([random.int(31, 99), 100]);
  if (draw < 0.012) return random.int(11, 30);
  return draw < 0.15 ? random.int(6, 10) : random.pick([4, 4, 5]);
}

/** Small powers often add up to exactly one or two thirds, where a wrong comparison shows. */
function drawPowers(random: Random, size: number): number[] {
  const powerOf = random.pick<(key: number) => number>([
    () => 1,
    () => 10,
    () => random.int(1, 3),
    () => random.int(1, 100),
    (key) => Math.ceil(1000 / (key + 1)),
  ]);
  return Array.from({ length: size }, (_, key) => powerOf(key));
}

/** As many as stay under a third of the power, or in some runs none. */
function drawByzantine(random: Random, powers: number[]): number[] {
  const keys: number[] = [];
  if (random.chance(0.2)) return keys;
  for (const key of random.shuffled([...powers.keys()])) if (areUnderOneThird([...keys, key], powers)) keys.push(key);
  return keys;
}

/** Validators join, leave and change their power. An update takes two heights, so the first two have none. */
function drawPowerSchedule(
  random: Random,
  genesis: number[],
  byzantine: number[],
  blocks: number,
): Scenario['powerSchedule'] {
  const powerSchedule: Scenario['powerSchedule'] = [{ fromHeight: random.pick([1, 1, 1, 1000]), powers: genesis }];
  const changeChance = random.pick([0, 0.5, 1]);
  for (let offset = 2; offset < blocks + 3; offset++) {
    if (!random.chance(changeChance)) continue;
    const powers = [...powerSchedule.at(-1)!.powers];
    for (let count = random.int(1, 2); count > 0; count--) {
      powers[random.int(0, powers.length - 1)] = random.pick([0, random.int(1, 2 * Math.max(...genesis))]);
    }
    if (powers.filter(Boolean).length >= 4 && areUnderOneThird(byzantine, powers))
      powerSchedule.push({ fromHeight: powerSchedule[0].fromHeight + offset, powers });
  }
  return powerSchedule;
}

/** Without a given share, one run in ten has only Encke, one only CometBFT, and the rest have validators of both. */
function drawEngines(random: Random, genesis: number[], byzantine: number[], cometbftShare?: number): Engine[] {
  const validators = random.shuffled([...genesis.keys()].filter((key) => genesis[key] && !byzantine.includes(key)));
  const { length } = validators;
  const drawnShare = random.chance(0.2) ? random.int(0, 1) : random.int(1, length - 1) / length;
  const share = cometbftShare ?? drawnShare;
  const chosen = validators.slice(0, Math.round(share * length));
  return genesis.map((power, key) =>
    (power > 0 ? chosen.includes(key) : random.chance(share)) ? 'cometbft' : 'encke',
  );
}

function drawNodes(
  random: Random,
  genesis: number[],
  byzantine: number[],
  engines: Engine[],
  hasAdversary: boolean,
): NodePlan[] {
  const maxSkewMs = random.pick([0, 50, 1000]);
  const shared = hasAdversary ? 'puppet' : random.chance(0.5) ? random.pick(OWN_TACTICS) : undefined;
  return genesis.flatMap((power, key) => {
    const tactic = byzantine.includes(key) ? (shared ?? random.pick(OWN_TACTICS)) : undefined;
    return (tactic === 'twin' ? ['a', 'b'] : ['']).map((suffix) => ({
      name: `${tactic ? 'byz' : power > 0 ? 'val' : 'full'}${key}${suffix}`,
      key,
      tactic,
      engine: engines[key]!,
      skewMs: random.int(-maxSkewMs, maxSkewMs),
      remoteSigner: random.chance(0.2),
      volatileApp: random.chance(0.2),
      hashesAtCommit: random.chance(0.2),
    }));
  });
}

/** Each run leaves some kinds of fault out (swarm testing), since one kind can hide what another would show. */
function drawFaultOptions(random: Random): FaultOptions {
  const lockAlone = random.pick([undefined, undefined, undefined, 'mute', 'muteAndCrash'] as const);
  return {
    lockAlone,
    faults: FAULTS.filter(() => random.chance(0.5)),
    meanGapMs: random.pick([100, 300, 600]),
    lateChance: random.pick([0, 0.02, 0.1, 0.3]),
    lateMs: random.pick([100, 300, 600]),
    rejectChance: lockAlone ? 0.25 : random.pick([0, 0, 0, 0.35]),
    signerCrashChance: random.pick([0, 0, 0.05, 0.15]),
    actorDelayChance: random.pick([0, 0.02, 0.1]),
    migrationChance: random.pick([0, 0, 0.3]),
  };
}

/** `cometbftShare` is the share of the honest nodes, from 0 to 1, that run the model of CometBFT. */
export function drawScenario(seed: number, cometbftShare?: number): Scenario {
  const random = new Random(seed);
  const size = drawSize(random);
  const isLarge = size > 10;
  const isLong = size <= 5 && random.chance(0.07);
  const hasAdversary = size <= 7 && !isLong && random.chance(0.2);
  const blocks = isLong ? LONG_RUN_BLOCKS : isLarge ? 1 : random.int(2, 3);
  const powers = drawPowers(random, size);
  const byzantine = drawByzantine(random, powers);
  const genesis = [...powers, ...Array<number>(hasAdversary ? 1 : random.pick([0, 0, 1, 2])).fill(0)];
  const powerSchedule = drawPowerSchedule(random, genesis, byzantine, blocks);
  const engines = drawEngines(random, genesis, byzantine, cometbftShare);
  const nodes = drawNodes(random, genesis, byzantine, engines, hasAdversary);
  const maxDelayMs = random.pick([2, 10, 30]);
  const dials = size <= 5 ? random.pick([1, 2, nodes.length]) : isLarge ? 1 : random.pick([0, 1, 2]);
  const faultOptions = drawFaultOptions(random);
  if (cometbftShare === 1) faultOptions.migrationChance = 0;
  if (hasAdversary) faultOptions.hasAdversary = true;
  // Other faults mostly spoil the adversary's work.
  if (hasAdversary && random.chance(0.7))
    Object.assign(faultOptions, {
      faults: [],
      lockAlone: undefined,
      rejectChance: 0,
      signerCrashChance: 0,
      lateChance: 0,
    });
  if (isLong) {
    const honest = nodes.filter(({ tactic }) => !tactic).sort((a, b) => genesis[a.key]! - genesis[b.key]!);
    faultOptions.laggingNode = { node: nodes.indexOf(honest[0]!), because: random.pick(['late', 'cutOff'] as const) };
    Object.assign(faultOptions, {
      meanGapMs: 2000,
      lockAlone: undefined,
      rejectChance: 0,
      signerCrashChance: 0,
      lateChance: 0,
    });
  }
  const standardShare = random.pick([0, 0.5, 1]);
  const links = drawLinks(random, nodes, hasAdversary ? nodes.length : dials, () => random.between(0.5, maxDelayMs));
  return {
    seed,
    nodes,
    links: links.map((link) => ({
      ...link,
      standardOnly: random.chance(standardShare) || link.ends.some((index) => nodes[index]!.engine === 'cometbft'),
    })),
    powerSchedule,
    extensionsHeight: random.pick([0, 0, powerSchedule[0].fromHeight, powerSchedule[0].fromHeight + 2]),
    consensus: {
      timeoutProposeMs: random.pick([100, 300]) * (isLarge ? 3 : 1),
      timeoutProposeDeltaMs: 100,
      timeoutPrevoteMs: random.pick([10, 100]),
      timeoutPrevoteDeltaMs: 50,
      timeoutPrecommitMs: random.pick([10, 100]),
      timeoutPrecommitDeltaMs: 50,
      timeoutCommitMs: isLarge ? 1000 : random.pick([0, 100, 300]),
      skipTimeoutCommit: !isLarge && random.chance(0.2),
      createEmptyBlocks: isLong || random.chance(0.7),
      peerGossipSleepDurationMs: random.pick([10, 30, 100]),
    },
    readBatchMs: isLarge ? 20 : random.pick([1, 5, 10]),
    syncMs: random.pick([0.5, 5, 20]),
    hasEmbeddedApps: seed % 2 === 0,
    txGapMs: random.pick([100, 300]),
    largeTxChance: random.pick([0, 0, 0.3]),
    faultOptions,
    blocks,
    faultsMs: isLong ? 15_000 : isLarge ? 1500 : hasAdversary ? 6000 : random.int(1000, 4000),
    byzantineQuit: random.chance(0.5),
  };
}
