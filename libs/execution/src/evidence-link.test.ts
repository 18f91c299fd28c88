import { expect, test, vi } from 'vitest';
import { EvidenceLink } from './evidence-link.ts';

function idleLink() {
  const told = [];
  const ask = vi.fn(async () => ['evidence']);
  const link = new EvidenceLink({ tell: ({ height }) => told.push(height), ask });
  link.setIdle(true);
  return { link, told };
}

test('an idle pool hears of blocks with evidence and of every hundredth, and is asked for nothing', async () => {
  const { link, told } = idleLink();
  for (let height = 1; height <= 250; height++) link.committed(height, height === 7);
  expect(told).toEqual([7, 107, 207]);
  expect(await link.pending(1000)).toEqual([]);
});

test('a pool that wakes hears at once of the height that it missed, and then of each', async () => {
  const { link, told } = idleLink();
  link.committed(5, false);
  link.setIdle(false);
  link.committed(6, false);
  expect(told).toEqual([5, 6]);
  expect(await link.pending(1000)).toEqual(['evidence']);
});
