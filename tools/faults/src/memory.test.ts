// @isolated: the garbage of other test files would be freed while this one measures its process.
import { anonymousMib } from '@encke/testnet';
import { expect, test } from 'vitest';
import { memoryTrend } from './memory.ts';

const series = (mibAt) => Array.from({ length: 360 }, (_, sample) => mibAt(sample) + (sample % 20) * 3);

test('warm-up and a sawtooth level off, and a leak of 30 MiB in a run does not', () => {
  expect(memoryTrend(series((sample) => 100 + Math.min(sample, 100))).levelsOff).toBe(true);
  expect(memoryTrend(series((sample) => 200 + sample / 12)).levelsOff).toBe(false);
  expect(memoryTrend(series(() => NaN)).levelsOff).toBe(false);
});

test.runIf(process.platform === 'linux')('counts memory that a process fills', () => {
  const before = anonymousMib(process.pid);
  const filled = Buffer.alloc(128 * 2 ** 20, 1);
  expect(anonymousMib(process.pid) - before).toBeGreaterThan(filled.length / 2 ** 21);
});
