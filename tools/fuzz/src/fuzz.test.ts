import { afterAll, describe, expect, test } from 'vitest';
import { describeFailure, Fuzzer } from './fuzzer.ts';

const CASES = 70;

describe('no input crashes, hangs or takes too much memory', async () => {
  const fuzzer = new Fuzzer();
  afterAll(() => fuzzer.close());

  test.each(await fuzzer.targets())('%s', async (target) => {
    const job = { target, seed: 1, cases: CASES };
    const report = await fuzzer.run(job);
    if (report.problem) expect.fail(describeFailure(job, report));
    // A mutator that left everything valid, or nothing, would test little.
    expect([report.taken > 0, report.refused > 0, report.taken + report.refused]).toEqual([true, true, CASES]);
  });
});

describe('the fuzzer gives the input on which a parser', () => {
  const fuzzer = new Fuzzer('flawed.testing.ts', 700);
  afterAll(() => fuzzer.close());

  test.each([
    ['crashes', 'RangeError'],
    ['allocates', 'bytes of memory'],
    ['hangs', 'an input hangs'],
  ])('%s', async (target, problem) => {
    const report = await fuzzer.run({ target, seed: 1, cases: CASES });
    expect(report.problem).toContain(problem);
    expect(String(report.input)).not.toBe('sound');
  });
});
