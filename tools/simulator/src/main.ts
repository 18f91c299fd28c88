import { setImmediate } from 'node:timers/promises';
import { Command, InvalidArgumentError, Option } from 'commander';
import { loadSimulator } from './bundle.ts';

const LATENCY_SIZES = [4, 10, 25, 50, 100, 150, 200];
/** The largest network costs the most for each block, and gets the most samples from it. */
const latencyBlocks = (validators: number) => (validators < 200 ? 5 : 2);
const MAX_SEED = 2 ** 32 - 1;
const PROGRESS_SEEDS = 1000;
/** Later failures get one line each. */
const MAX_EXPLAINED = 3;

const wholeNumber = (min: number) => (text: string) => {
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= MAX_SEED) return Number(text);
  throw new InvalidArgumentError(`It must be a whole number from ${min} to ${MAX_SEED}.`);
};

function share(text: string): number {
  if (/^\d*\.?\d+$/.test(text) && Number(text) <= 1) return Number(text);
  throw new InvalidArgumentError('It must be a number from 0 to 1.');
}

const command = new Command('npm run simulate --')
  .description("Runs networks of Encke's actors under faults, on a virtual clock, network and disk.")
  .option('--seeds <count>', 'how many seeds to run', wholeNumber(1), 300)
  .option('--from <seed>', 'the first of them', wholeNumber(0), 1)
  .addOption(new Option('--seed <seed>', 'run this seed alone').argParser(wholeNumber(0)).conflicts(['seeds', 'from']))
  .option(
    '--cometbft <share>',
    'the share of honest nodes that behave as CometBFT, from 0 to 1 (default: by seed)',
    share,
  )
  .option('--trace', 'with --seed, print all that happens')
  .addOption(new Option('--messages', 'with --seed, also print each message between peers').implies({ trace: true }))
  .addOption(
    new Option('--latency', 'report simulated commit latency for 4 to 200 validators').conflicts([
      'seed',
      'seeds',
      'from',
      'cometbft',
    ]),
  )
  .parse();
const options = command.opts<{
  seeds: number;
  from: number;
  seed?: number;
  cometbft?: number;
  trace?: true;
  messages?: true;
  latency?: true;
}>();
if (options.trace && options.seed === undefined) command.error('error: --trace and --messages need --seed');

const simulator = await loadSimulator();

async function reportLatency(): Promise<void> {
  console.log('Simulated commit latency over wide-area delays, in virtual time that leaves out CPU time');
  console.log('validators  blocks  p50 ms  p99 ms');
  for (const size of LATENCY_SIZES) {
    const { blocks, p50Ms, p99Ms } = await simulator.measureLatency(size, latencyBlocks(size));
    console.log(String(size).padStart(10) + [blocks, p50Ms, p99Ms].map((each) => String(each).padStart(8)).join(''));
  }
}

async function runSeeds(from: number, count: number): Promise<void> {
  const tracing = options.trace && { write: console.log, withMessages: options.messages };
  const totals = new Map<string, number>();
  const before = process.cpuUsage();
  let failures = 0;
  for (let seed = from; seed < from + count; seed++) {
    // A run never gives way to the event loop, where signals and output wait.
    await setImmediate();
    const { violation, counts } = await simulator
      .runSeed(seed, { tracing, cometbftShare: options.cometbft })
      .catch((cause: unknown) => {
        throw new Error(`seed ${seed} could not be run`, { cause });
      });
    for (const [what, times] of Object.entries(counts)) totals.set(what, (totals.get(what) ?? 0) + times);
    if (violation && (++failures > MAX_EXPLAINED || tracing)) {
      console.log(`Seed ${seed} fails the check of ${violation.check}: ${violation.detail.split('\n')[0]}`);
    } else if (violation) {
      console.log(`${await simulator.explain(seed, options.cometbft)}\n`);
    }
    if ((seed - from + 1) % PROGRESS_SEEDS === 0)
      console.log(`${seed - from + 1} of ${count} seeds, ${failures} failed`);
  }
  const { user, system } = process.cpuUsage(before);
  for (const what of [...totals.keys()].sort()) console.log(`${String(totals.get(what)).padStart(9)}  ${what}`);
  const cpuMs = Math.round((user + system) / 1000 / count);
  console.log(`Seeds ${from} to ${from + count - 1}: ${failures} failed, ${cpuMs} ms of CPU a seed`);
  if (failures > 0) process.exitCode = 1;
}

if (options.latency) await reportLatency();
else await runSeeds(options.seed ?? options.from, options.seed === undefined ? options.seeds : 1);
