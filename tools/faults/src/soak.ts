import { setTimeout as sleep } from 'node:timers/promises';
import { ENCKE, anonymousMib } from '@encke/testnet';
import { Cluster } from './cluster.ts';
import type { ManifestNode } from './manifest.ts';
import { memoryTrend } from './memory.ts';

const NODES = [false, true, false, true].map((peer): ManifestNode => ({
  power: 10,
  peer,
  dialect: '0.38',
  join: 'genesis',
}));
const SAMPLES = 360;
const REPORTS = 12;
/** Below this share of the rate, the run was not under the load that it claims. */
const MIN_RATE_SHARE = 0.9;

/** Holds four validators under a steady load, and fails unless the memory of Encke's levels off. */
export async function runSoak({ minutes, rate }: { minutes: number; rate: number }): Promise<void> {
  const problems: string[] = [];
  const settings = { 'consensus.timeout_commit': '500ms' };
  await Cluster.run({ nodes: NODES, txsPerSecond: rate, settings }, async (cluster) => {
    const series = cluster.nodes.map((node) => ({ node, samples: [] as number[] }));
    const [startMs, txsAtStart] = [performance.now(), cluster.txCount];
    const seconds = () => (performance.now() - startMs) / 1000;
    for (let sample = 1; sample <= SAMPLES; sample++) {
      await sleep(Math.max(0, (minutes * 60 * sample) / SAMPLES - seconds()) * 1000);
      cluster.checkAlive();
      for (const { node, samples } of series) samples.push(anonymousMib(node.program!.child.pid!));
      if (sample % (SAMPLES / REPORTS) > 0) continue;
      const latest = series.map(({ samples }) => samples.at(-1)?.toFixed(0)).join(', ');
      console.log(`${seconds().toFixed(0)} s: ${cluster.txCount} transactions, MiB ${latest}`);
    }

    const achieved = (cluster.txCount - txsAtStart) / seconds();
    console.log(`Committed ${achieved.toFixed(0)} transactions a second, at a set rate of ${rate}.`);
    if (achieved < rate * MIN_RATE_SHARE) problems.push('the chain did not keep up with the load');
    console.log('Anonymous memory in MiB, as the median of each sixth of the run:');
    for (const { node, samples } of series) {
      const { sixthsMib, growth, levelsOff } = memoryTrend(samples);
      console.log(
        `${cluster.nameOf(node).padEnd(18)}${sixthsMib.map((mib) => mib.toFixed(0).padStart(6)).join('')}  ` +
          `peak ${Math.max(...samples).toFixed(0)}, ${(growth * 100).toFixed(1)}% from the third to the last: ` +
          (levelsOff ? 'levels off' : 'still grows'),
      );
      if (!levelsOff && node.command === ENCKE) problems.push(`the memory of ${cluster.nameOf(node)} still grows`);
    }
  });
  if (problems.length > 0) throw new Error(problems.join(', and '));
}
