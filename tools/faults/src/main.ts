import fs from 'node:fs';
import { DIST } from '@encke/testnet';
import { Command, InvalidArgumentError } from 'commander';
import { runManifest } from './faulty-network.ts';
import { runKills } from './kills.ts';
import { type Manifest, parseManifest } from './manifest.ts';
import { runSoak } from './soak.ts';

function positive(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number from 1.');
}

function readManifest(file: string): Manifest {
  try {
    return parseManifest(fs.readFileSync(file, 'utf8'));
  } catch (cause) {
    throw new Error(`can't use the manifest ${file}`, { cause });
  }
}

const explain = (error: unknown): string =>
  error instanceof Error ? error.message + (error.cause ? `: ${explain(error.cause)}` : '') : String(error);

const program = new Command('npm run faults --')
  .description('Runs networks of real nodes under faults, mixed with CometBFT if COMETBFT_BIN is set.')
  .hook('preAction', () => {
    if (!fs.existsSync(DIST)) throw new Error(`${DIST} is missing: run "npm run build"`);
  });
program
  .command('network <manifest>')
  .description("run a manifest's faults in the order that a seed gives")
  .option('--seed <number>', 'decides the order, the victims and the durations', positive, 1)
  .action((file: string, { seed }: { seed: number }) => runManifest(readManifest(file), seed));
program
  .command('kills')
  .description('kill validators at random under load')
  .option('--count <number>', 'how many kills', positive, 200)
  .option('--seed <number>', 'decides the victims and the delays', positive, 1)
  .option('--rate <number>', 'transactions a second', positive, 200)
  .action(runKills);
program
  .command('soak')
  .description('hold a steady load, and say whether memory levels off (Linux only)')
  .option('--minutes <number>', 'for how long', positive, 30)
  .option('--rate <number>', 'transactions a second', positive, 300)
  .action(runSoak);

// The nodes are killed on exit, which a signal alone would skip.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
try {
  await program.parseAsync();
  console.log(`Passed in ${process.uptime().toFixed(0)} s.`);
} catch (error) {
  console.error(`Failed: ${explain(error)}`);
  process.exitCode = 1;
}
