import fs from 'node:fs';
import os from 'node:os';
import { fileURLToPath } from 'node:url';
import { type CommandLine, ENCKE, run } from '@encke/testnet';
import { Command, InvalidArgumentError } from 'commander';
import { CASES } from './catalog.ts';
import { runIsolated } from './isolation.ts';
import { compare, formatCase, type BenchmarkResults, RESULTS_FORMAT, type BinaryName } from './results.ts';
import type { Trial } from './trial.ts';
import { describeMachine } from './usage.ts';

const TRIAL_SCRIPT = fileURLToPath(new URL('trial-process.ts', import.meta.url));
const SIMULATED =
  'For simulated commit latency of 4 to 200 validators over wide-area delays: npm run simulate -- --latency';
/** Time for a trial that has timed out to report where it stood. */
const GRACE_SECONDS = 15;
const MAX_NUMBER = 100_000;

function positive(text: string): number {
  if (Number(text) > 0 && Number(text) <= MAX_NUMBER) return Number(text);
  throw new InvalidArgumentError(`It must be a number above 0, and ${MAX_NUMBER} at most.`);
}

function count(text: string): number {
  if (Number.isInteger(positive(text))) return Number(text);
  throw new InvalidArgumentError('It must be a whole number.');
}

const caseList = Object.entries(CASES).map(([name, { about }]) => `  ${name.padEnd(16)}${about}`);
const cli: Command = new Command('npm run bench --')
  .description('Measures the built Encke and a peer in turn, under the same settings, on loopback.')
  .argument('[case...]', 'by default, all')
  .option('--peer <command>', 'any binary with the commands of CometBFT v0.38, split at spaces')
  .option('--seconds <n>', 'how long a case applies its load', positive, 15)
  .option('--runs <n>', 'runs of each binary, of which the median counts', count, 1)
  .option('--scale <n>', 'multiplies set sizes, such as the chain and the snapshot', positive, 1)
  .option('--timeout <seconds>', 'when a run has failed (default: 60 and four times --seconds)', positive)
  .option('--json <file>', 'save the results there after each case')
  .addHelpText('after', `\nCases:\n${caseList.join('\n')}\n\n${SIMULATED}`)
  .parse();
const options = cli.opts<BenchmarkResults['settings'] & { peer?: string; timeout?: number; json?: string }>();
const { seconds, runs, scale, timeout: timeoutSeconds = 60 + 4 * seconds } = options;
const peer = options.peer?.trim().split(/\s+/);

if (process.platform !== 'linux')
  cli.error('error: the benchmark reads CPU time and memory from /proc, so it needs Linux');
for (const name of cli.args) {
  if (!Object.hasOwn(CASES, name)) cli.error(`error: there is no case "${name}". The cases:\n${caseList.join('\n')}`);
  if (CASES[name]?.needsPeer && !peer) cli.error(`error: the case "${name}" needs --peer`);
}

async function versionOf(command: CommandLine, advice: string): Promise<string> {
  const { code, output } = await run(command, ['version']).catch((error: Error) => ({
    code: 1,
    output: error.message,
  }));
  if (code !== 0) cli.error(`error: "${command.join(' ')} version" failed. ${advice}\n${output}`);
  return output.trim();
}

const results: BenchmarkResults = {
  format: RESULTS_FORMAT,
  date: new Date().toISOString(),
  machine: describeMachine(),
  versions: {
    encke: await versionOf(ENCKE, 'Run npm run build.'),
    peer: peer && (await versionOf(peer, 'Check --peer.')),
  },
  settings: { seconds, runs, scale },
  cases: [],
};

function save(): void {
  try {
    if (options.json) fs.writeFileSync(options.json, `${JSON.stringify(results, undefined, 2)}\n`);
  } catch (error) {
    cli.error(`error: --json: ${(error as Error).message}`);
  }
}

// Exiting is what ends the running trial, which a terminal's signal doesn't reach.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));
console.log(
  `${results.machine}; load average ${os.loadavg()[0]?.toFixed(1)}; ${seconds} s, median of ${runs}, scale ${scale}`,
);
for (const caseName of cli.args.length > 0 ? cli.args : Object.keys(CASES)) {
  const { needsPeer, isEnckeOnly } = CASES[caseName]!;
  if (needsPeer && !peer) continue;
  const sides: BinaryName[] = peer && !isEnckeOnly ? ['encke', 'peer'] : ['encke'];
  const result = await compare(caseName, sides, runs, (side) => {
    const trial: Trial = {
      caseName,
      command: side === 'peer' && peer ? peer : ENCKE,
      peer,
      seconds,
      scale,
      timeoutSeconds,
    };
    return runIsolated(TRIAL_SCRIPT, trial, timeoutSeconds + GRACE_SECONDS);
  });
  console.log(`\n${formatCase(result)}`);
  if (result.failures.length > 0) process.exitCode = 1;
  results.cases.push(result);
  save();
}
if (cli.args.length === 0) console.log(`\n${SIMULATED}`);
