// Lists seeds that catch each mutation, or those whose name has the words given as the argument.
import { catches, loadMutant, MUTATIONS } from './mutations.testing.ts';

const WANTED = 10;
const LAST_SEED = 3000;
/** Larger networks would slow the test down. */
const MAX_NODES = 7;

for (const mutation of MUTATIONS.filter(({ bug }) => bug.includes(process.argv[2] ?? ''))) {
  const simulator = await loadMutant(mutation);
  const seeds: number[] = [];
  for (let seed = 1; seed <= LAST_SEED && seeds.length < WANTED; seed++) {
    if (simulator.drawScenario(seed).nodes.length > MAX_NODES) continue;
    if (await catches(simulator, mutation, seed)) seeds.push(seed);
  }
  console.log(`${mutation.bug}: [${seeds.join(', ')}]`);
}
