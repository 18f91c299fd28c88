import { expect, test } from 'vitest';
import { catches, loadMutant, MUTATIONS } from './mutations.testing.ts';

async function firstCatch(simulator, mutation) {
  for (const seed of mutation.seeds) if (await catches(simulator, mutation, seed)) return seed;
}

test.for(MUTATIONS.map((mutation) => [mutation.bug, mutation]))('it is caught if %s', async ([bug, mutation]) => {
  const seed = await firstCatch(await loadMutant(mutation), mutation);
  const advice = `find new seeds with: npx tsx tools/simulator/src/find-seeds.testing.ts "${bug}"`;
  expect(seed, advice).toBeDefined();
});

test("the paper's nil prevote forks no network that has only Encke, or only CometBFT", async () => {
  const mutation = MUTATIONS.find(({ bug }) => bug.includes('forks a mixed network'));
  const simulator = await loadMutant(mutation);
  const seed = await firstCatch(simulator, mutation);
  for (const cometbftShare of [0, 1]) {
    const { violation, counts } = await simulator.runSeed(seed, { cometbftShare, skippedChecks: ['nil prevote'] });
    expect(violation).toBeUndefined();
    expect(counts.blocks).toBeGreaterThan(0);
  }
});

test('a mutation that no longer fits the source is an error', async () => {
  const stale = { ...MUTATIONS[0], edits: [['no such code', '']] };
  await expect(loadMutant(stale)).rejects.toThrow('no such code matches libs/consensus/src/algorithm/rules.ts 0 times');
});

test('a failure tells its seed, the command that replays it, and what led up to it', async () => {
  const mutation = MUTATIONS.find(({ caughtBy }) => caughtBy.includes('double signing'));
  const simulator = await loadMutant(mutation);
  const seed = await firstCatch(simulator, mutation);
  const lines = (await simulator.explain(seed)).split('\n');
  expect(lines[0]).toMatch(new RegExp(`^Seed ${seed} fails the check of double signing: \\w+ signed .*, then `));
  expect(lines[1]).toBe(`Replay it with: npm run simulate -- --seed ${seed} --trace`);
  expect(lines.at(-2)).toMatch(/ ms {2}\w+ +signs \w+ \d+\/\d+ for \w+/);
  expect(lines.at(-1)).toContain('VIOLATION of double signing');
});
