// Runs the model checker spin over all states of locking.pml, for each pair of rule sets that can share a network.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

const MODEL = fileURLToPath(new URL('locking.pml', import.meta.url));

/** `paper` is what Encke 0.1.0 follows. The fork that it allows also shows that the model can find one. */
const NETWORKS = [
  { first: 'paper', second: 'cometbft', forks: true },
  { first: 'encke', second: 'cometbft', forks: false },
  { first: 'encke', second: 'paper', forks: false },
];

function explore(first: string, second: string, cwd: string): { forks: boolean; states: string } {
  const run = (program: string, ...args: string[]) => execFileSync(program, args, { cwd, encoding: 'utf8' });
  run('spin', `-DFIRST=${first}`, `-DSECOND=${second}`, '-a', MODEL);
  run('cc', '-O1', '-DSAFETY', '-o', 'pan', 'pan.c');
  const report = run('./pan');
  const forks = /assertion violated +!\(/.test(report);
  const states = /(\S+) states, stored/.exec(report)?.[1];
  const isWhole = report.includes('errors: 0') && !/too small|not completed/i.test(report);
  if (!states || !(forks || isWhole)) throw new Error(`spin didn't explore the whole model:\n${report}`);
  return { forks, states };
}

const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-model-'));
try {
  for (const { first, second, forks: expected } of NETWORKS) {
    const { forks, states } = explore(first, second, folder);
    const verdict = forks === expected ? 'as expected' : 'WHICH IS WRONG';
    console.log(`${first} beside ${second}: ${forks ? 'a fork' : 'no fork'} in ${states} states, ${verdict}`);
    if (forks !== expected) process.exitCode = 1;
  }
} finally {
  fs.rmSync(folder, { recursive: true });
}
