import { expect, test } from 'vitest';
import { fact, higher, median, percentile } from './figures.ts';
import { compare, formatCase } from './results.ts';

test('a median and a percentile order numbers by value', () => {
  expect([median([10, 9, 100]), median([10, 9, 100, 20]), percentile([10, 9, 100], 0.99)]).toEqual([10, 15, 10]);
});

test('the binaries take turns, and the ratio is that of their medians', async () => {
  const values = { encke: [30, 900, 20], peer: [10, 1, 15] };
  const turns = [];
  const result = await compare('solo', ['encke', 'peer'], 3, async (side) => {
    turns.push(side);
    return [higher('tx/s', values[side].shift()), fact('refused', 4)];
  });
  expect(turns).toEqual(['encke', 'peer', 'encke', 'peer', 'encke', 'peer']);
  expect(result.rows[0].encke).toEqual({ median: 30, runs: [30, 900, 20] });
  expect(formatCase(result)).toMatch(/tx\/s +30 +10 +3\.00 +higher\n +refused +4 +4$/);
});

test("a failed run is reported, and the other binary's figures are kept", async () => {
  const result = await compare('solo', ['encke', 'peer'], 1, async (side) => {
    if (side === 'encke') throw new Error('it stalled');
    return [higher('tx/s', 10)];
  });
  expect(result.rows[0].ratio).toBeUndefined();
  expect(formatCase(result)).toMatch(/tx\/s +10 +higher\n +FAILED: encke, run 1: it stalled$/);
});
