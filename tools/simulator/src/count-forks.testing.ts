// Counts how often the adversary finds the fork between the paper's nil prevote and CometBFT's unlocking.
import { loadMutant, MUTATIONS } from './mutations.testing.ts';

const lastSeed = Number(process.argv[2] ?? 3000);
if (!Number.isInteger(lastSeed) || lastSeed < 1) throw new Error('the last seed must be a whole number from 1');
const mutation = MUTATIONS.find(({ bug }) => bug.includes('forks a mixed network'));
if (!mutation) throw new Error('mutations.testing.ts has no bug that "forks a mixed network"');

const simulator = await loadMutant(mutation);
const seeds = Array.from({ length: lastSeed }, (_, index) => index + 1).filter(
  (seed) => simulator.drawScenario(seed).faultOptions.hasAdversary,
);
console.log(`${seeds.length} of seeds 1 to ${lastSeed} have the adversary`);
for (const [engines, cometbftShare] of [['as the seed draws them'], ['only Encke', 0], ['only CometBFT', 1]] as const) {
  const forks: number[] = [];
  for (const seed of seeds) {
    const { violation } = await simulator.runSeed(seed, { cometbftShare, skippedChecks: mutation.skippedChecks });
    if (violation?.check === 'agreement') forks.push(seed);
  }
  console.log(`Engines ${engines}: ${forks.length} fork [${forks.join(', ')}]`);
}
