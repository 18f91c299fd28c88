import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { SWEEP_MS, sweepHeap } from './heap-sweep.ts';

const MIB = 1024 * 1024;
beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Tells for each minute, in which the heap changes by so many MiB, whether a sweep took it back to 10. */
function sweepsAfter(...changes) {
  let size = { oldBytes: 10 * MIB, bufferBytes: 0 };
  const collect = vi.fn(() => (size = { oldBytes: 10 * MIB, bufferBytes: 0 }));
  sweepHeap(collect, () => size);
  return changes.map(({ old = 0, buffers = 0 }) => {
    size = { oldBytes: size.oldBytes + old * MIB, bufferBytes: size.bufferBytes + buffers * MIB };
    collect.mockClear();
    vi.advanceTimersByTime(SWEEP_MS);
    return collect.mock.calls.length > 0;
  });
}

test('slow growth of objects or buffers adds up to a sweep', () => {
  expect(sweepsAfter({}, { old: 1 }, { buffers: 1 }, { old: 1 })).toEqual([false, false, true, false]);
});

test('growth counts from a collection that V8 made by itself', () => {
  expect(sweepsAfter({ old: -5 }, { old: 3 })).toEqual([false, true]);
});

test('a large heap is left alone', () => {
  expect(sweepsAfter({ old: 500 })).toEqual([false]);
});
