import fs from 'node:fs';
import { Command } from 'commander';
import { drawChart } from './chart.ts';
import { type BenchmarkResults, RESULTS_FORMAT } from './results.ts';

function readResults(file: string): BenchmarkResults {
  const results = JSON.parse(fs.readFileSync(file, 'utf8')) as BenchmarkResults;
  if (results.format === RESULTS_FORMAT) return results;
  throw new Error(`its format is ${results.format}, and this tool reads format ${RESULTS_FORMAT}`);
}

const cli: Command = new Command('npm run bench:chart --')
  .description('Draws the ratios that npm run bench has saved with --json.')
  .argument('<file...>', 'saved results; a case in a later file replaces the same case in an earlier one')
  .option('--out <file>', 'where the chart goes', 'docs/internals/performance.svg')
  .option('--peer-name <name>', 'what the chart calls the peer, before its version', 'CometBFT')
  .parse();
const { out, peerName } = cli.opts<{ out: string; peerName: string }>();

function about<T>(file: string, work: (file: string) => T): T {
  try {
    return work(file);
  } catch (error) {
    cli.error(`error: ${file}: ${(error as Error).message}`);
  }
}

const saved = cli.args.map((file) => about(file, readResults));
const cases = new Map(saved.flatMap((each) => each.cases).map((each) => [each.name, each]));
const results = { ...saved[0]!, cases: [...cases.values()] };
about(out, () => fs.writeFileSync(out, drawChart(results, `${peerName} ${results.versions.peer}`)));
console.log(`Wrote ${out}`);
