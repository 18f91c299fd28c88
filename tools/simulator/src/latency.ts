import { Random } from './scenario/random.ts';
import type { Scenario } from './scenario/scenario.ts';
import { drawLinks } from './scenario/topology.ts';
import { simulate } from './simulation.ts';

/** Assumed one-way delays between the eastern and western United States, Europe, Japan and Singapore. */
const DELAYS_MS = [
  [1, 32, 45, 75, 108],
  [32, 1, 72, 50, 85],
  [45, 72, 1, 115, 80],
  [75, 50, 115, 1, 35],
  [108, 85, 80, 35, 1],
];
/** Gives a node about ten peers. */
const DIALS = 4;

function wideArea(validators: number, blocks: number): Scenario {
  const seed = validators;
  const nodes = Array.from(
    { length: validators },
    (_, key) => ({ name: `val${key}`, key, engine: 'encke', skewMs: 0 }) as const,
  );
  const delayOf = (a: number, b: number) => DELAYS_MS[a % DELAYS_MS.length]![b % DELAYS_MS.length]!;
  return {
    seed,
    nodes,
    links: drawLinks(new Random(seed), nodes, DIALS, delayOf),
    powerSchedule: [{ fromHeight: 1, powers: nodes.map(() => 10) }],
    extensionsHeight: 0,
    consensus: {},
    readBatchMs: 5,
    syncMs: 1,
    txGapMs: 200,
    largeTxChance: 0,
    faultOptions: {
      faults: [],
      meanGapMs: 0,
      lateChance: 0,
      lateMs: 0,
      rejectChance: 0,
      signerCrashChance: 0,
      actorDelayChance: 0,
    },
    blocks,
    faultsMs: Infinity,
    byzantineQuit: false,
  };
}

/** The virtual time from a proposer's PrepareProposal to each node's Commit, over `blocks` blocks or a few more. */
export async function measureLatency(validators: number, blocks: number) {
  const { violation, latenciesMs, counts } = await simulate(wideArea(validators, blocks));
  if (violation) throw new Error(`${validators} validators fail the check of ${violation.check}: ${violation.detail}`);
  const sorted = latenciesMs.toSorted((a, b) => a - b);
  const percentile = (share: number) => Math.round(sorted[Math.ceil(share * sorted.length) - 1]!);
  return { validators, blocks: (counts.blocks ?? 0) - 1, p50Ms: percentile(0.5), p99Ms: percentile(0.99) };
}
