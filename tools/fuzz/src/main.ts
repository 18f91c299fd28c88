import { randomInt } from 'node:crypto';
import fs from 'node:fs';
import { Command, InvalidArgumentError } from 'commander';
import { describeFailure, Fuzzer } from './fuzzer.ts';

function positive(text: string): number {
  if (Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('It must be a positive number.');
}

const command = new Command('npm run fuzz --')
  .description("Feeds mutated inputs to Encke's parsers, and prints any that one fails on.")
  .argument('[target]', 'a target, or the start of the names of several', '')
  .option('--seconds <n>', 'how long to run, shared among the targets', positive, 60)
  .option('--seed <n>', 'decides the inputs', positive, randomInt(1, 2 ** 32))
  .option('--input <file>', 'run only this input')
  .parse();
const { seconds, seed, input: file } = command.opts<{ seconds: number; seed: number; input?: string }>();
const [wanted = ''] = command.args;
const input = file === undefined ? undefined : fs.readFileSync(file);

const fuzzer = new Fuzzer();
try {
  const all = await fuzzer.targets();
  const targets = all.includes(wanted) ? [wanted] : all.filter((name) => name.startsWith(wanted));
  console.log(targets.length > 0 ? `Seed ${seed}` : `No target is called ${wanted}. There are: ${all.join(', ')}`);
  if (targets.length === 0) process.exitCode = 1;
  for (const target of targets) {
    const job = { target, seed, seconds: seconds / targets.length, input };
    const report = await fuzzer.run(job);
    if (report.problem) process.exitCode = 1;
    console.log(
      report.problem ? describeFailure(job, report) : `${target}: ${report.taken} taken, ${report.refused} refused`,
    );
  }
} finally {
  await fuzzer.close();
}
