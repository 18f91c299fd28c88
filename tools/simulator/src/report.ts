import type { Check } from './runtime/context.ts';
import { SimTrace } from './runtime/trace.ts';
import { drawScenario } from './scenario/draw-scenario.ts';
import type { LinkPlan, NodePlan, Scenario } from './scenario/scenario.ts';
import { type SimResult, simulate } from './simulation.ts';

const LAST_LINES = 60;

export interface Tracing {
  write(this: void, line: string): void;
  withMessages?: boolean;
}

export interface RunOptions {
  tracing?: Tracing;
  /** In place of the share that the seed draws. */
  cometbftShare?: number;
  /** Lets a planted bug run on past the check that would catch it first. */
  skippedChecks?: Check[];
}

function describeNode({ name, key: _key, ...traits }: NodePlan): string {
  const set = Object.entries(traits).filter(([, value]) => value);
  return `  ${name} ${set.map(([trait, value]) => (value === true ? trait : `${trait}=${value}`)).join(' ')}`.trimEnd();
}

function describeScenario({ nodes, links, powerSchedule, ...settings }: Scenario): string[] {
  const describeLink = ({ ends, standardOnly }: LinkPlan) =>
    ends.map((index) => nodes[index]?.name).join(standardOnly ? '~' : '-');
  return [
    'nodes:',
    ...nodes.map(describeNode),
    `links (~ has only CometBFT's channels): ${links.map(describeLink).join(' ')}`,
    ...powerSchedule.map(({ fromHeight, powers }) => `powers from height ${fromHeight}: ${powers.join(' ')}`),
    `settings: ${JSON.stringify(settings)}`,
  ];
}

export function runSeed(seed: number, { tracing, cometbftShare, skippedChecks }: RunOptions = {}): Promise<SimResult> {
  const scenario = drawScenario(seed, cometbftShare);
  if (tracing) for (const line of describeScenario(scenario)) tracing.write(line);
  return simulate(scenario, tracing && new SimTrace(tracing.write, tracing.withMessages), skippedChecks);
}

/** Runs a failing seed again, this time with a trace, and tells what went wrong and what led up to it. */
export async function explain(seed: number, cometbftShare?: number): Promise<string> {
  const scenario = drawScenario(seed, cometbftShare);
  const lines: string[] = [];
  const { violation } = await simulate(scenario, new SimTrace((line) => lines.push(line)));
  if (!violation)
    throw new Error(`seed ${seed} passes when it is run again: something in the run is not deterministic`);
  return [
    `Seed ${seed} fails the check of ${violation.check}: ${violation.detail}`,
    `Replay it with: npm run simulate -- --seed ${seed}${cometbftShare === undefined ? '' : ` --cometbft ${cometbftShare}`} --trace`,
    ...describeScenario(scenario),
    `the last ${Math.min(LAST_LINES, lines.length)} of ${lines.length} events:`,
    ...lines.slice(-LAST_LINES),
  ].join('\n');
}
