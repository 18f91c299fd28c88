import { spawnSync } from 'node:child_process';
import { beforeAll, expect, test, vi } from 'vitest';
import { loadSimulator, ROOT } from './bundle.ts';
import { FAULTS, sum, TACTICS } from './scenario/scenario.ts';

let simulator;
beforeAll(async () => {
  simulator = await loadSimulator();
});

const seedsUpTo = (last) => Array.from({ length: last }, (_, index) => index + 1);

async function traceOf(seed) {
  const lines = [];
  await simulator.runSeed(seed, { tracing: { write: (line) => lines.push(line), withMessages: true } });
  return lines.join('\n');
}

test('the first seeds pass, and reach what the checks are about', { timeout: 180_000 }, async () => {
  const reached = new Set();
  for (const seed of seedsUpTo(25)) {
    const { violation, counts } = await simulator.runSeed(seed);
    if (violation) expect.fail(await simulator.explain(seed));
    for (const what of Object.keys(counts)) reached.add(what);
  }
  expect([...reached]).toEqual(
    expect.arrayContaining([
      ...FAULTS.map((fault) => `fault: ${fault}`),
      'blocks decided after round 0',
      'blocks proposed again',
      'moves from CometBFT to Encke',
      'crashes that lost writes',
      'evidence committed',
      'repeated signatures',
      'validator changes',
    ]),
  );
});

test('a seed gives the same trace each time, with no real timer, clock or chance', async () => {
  const first = await traceOf(2);
  expect(await traceOf(3)).not.toBe(first);
  const forbidden = [
    vi.spyOn(globalThis, 'setTimeout'),
    vi.spyOn(globalThis, 'setImmediate'),
    vi.spyOn(Date, 'now'),
    vi.spyOn(performance, 'now'),
    vi.spyOn(Math, 'random'),
  ];
  const second = await traceOf(2);
  const calls = forbidden.map((spy) => spy.mock.calls.length);
  vi.restoreAllMocks();
  expect(second).toBe(first);
  expect(calls).toEqual([0, 0, 0, 0, 0]);
});

test('scenarios have 4 to 100 validators and every tactic, with Byzantine power always under a third', () => {
  const scenarios = seedsUpTo(2000).map((seed) => simulator.drawScenario(seed));
  const sizes = scenarios.map(({ powerSchedule }) => powerSchedule[0].powers.filter(Boolean).length);
  expect([Math.min(...sizes), Math.max(...sizes)]).toEqual([4, 100]);
  const tactics = new Set(scenarios.flatMap(({ nodes }) => nodes.map(({ tactic }) => tactic)));
  expect(tactics).toEqual(new Set([undefined, ...TACTICS]));
  const overpowered = scenarios.filter(({ nodes, powerSchedule }) => {
    const keys = [...new Set(nodes.filter(({ tactic }) => tactic).map(({ key }) => key))];
    return powerSchedule.some(({ powers }) => 3 * sum(keys.map((key) => powers[key])) >= sum(powers));
  });
  expect(overpowered).toEqual([]);
});

test('most scenarios mix Encke and CometBFT validators, unless a share is given', () => {
  const enginesOf = (seed, share) => {
    const { nodes, powerSchedule } = simulator.drawScenario(seed, share);
    const validators = nodes.filter(({ key, tactic }) => !tactic && powerSchedule[0].powers[key] > 0);
    return [...new Set(validators.map(({ engine }) => engine))].sort().join();
  };
  const drawn = seedsUpTo(200).map((seed) => enginesOf(seed));
  expect(new Set(drawn)).toEqual(new Set(['encke', 'cometbft', 'cometbft,encke']));
  expect(drawn.filter((engines) => engines === 'cometbft,encke').length).toBeGreaterThan(140);
  expect(new Set(seedsUpTo(50).map((seed) => enginesOf(seed, 0)))).toEqual(new Set(['encke']));
  expect(new Set(seedsUpTo(50).map((seed) => enginesOf(seed, 1)))).toEqual(new Set(['cometbft']));
});

test('a commit over wide-area delays takes a few of them, and no timeout', async () => {
  const { blocks, p50Ms, p99Ms } = await simulator.measureLatency(4, 3);
  expect(blocks).toBeGreaterThanOrEqual(3);
  expect(p50Ms).toBeGreaterThan(3 * 32);
  expect(p99Ms).toBeLessThan(1000);
});

test('the command replays a seed as another process ran it, and refuses a bad count', async () => {
  const simulate = (...args) =>
    spawnSync('npm', ['run', '-s', 'simulate', '--', ...args], { cwd: ROOT, encoding: 'utf8' });
  const replay = simulate('--seed', '2', '--messages');
  expect(replay.stdout.startsWith(await traceOf(2))).toBe(true);
  expect(replay.status).toBe(0);
  expect(simulate('--seeds', 'many')).toMatchObject({ status: 1, stderr: expect.stringContaining('whole number') });
  expect(simulate('--cometbft', '2')).toMatchObject({ status: 1, stderr: expect.stringContaining('from 0 to 1') });
});
