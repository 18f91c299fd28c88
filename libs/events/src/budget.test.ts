import { beforeEach, expect, test, vi } from 'vitest';
import { MemoryBudget } from './budget.ts';

const MIB = 1024 * 1024;
const states = (...leases) => leases.map(({ state }) => state);

beforeEach(() => {
  vi.useFakeTimers();
  return () => vi.useRealTimers();
});

test('large reads go in order, one outsize read at a time, and small ones overtake them', () => {
  const budget = new MemoryBudget();
  const [giant, second, medium, small] = [2000, 2000, 40, 1].map((mib) => budget.takeRereadable(mib * MIB, vi.fn()));
  expect(states(giant, second, medium, small)).toEqual(['held', 'waiting', 'waiting', 'held']);
  giant.release();
  expect(states(second, medium)).toEqual(['held', 'held']);
  for (const lease of [giant, second, medium, small]) lease.release();
  expect(budget.usedBytes).toBe(0);
});

test('smaller reads overtake larger ones, but never take the room that those wait for', () => {
  const budget = new MemoryBudget();
  const [giant, second, ...modest] = [2000, 2000, 30, 30, 30].map((mib) => budget.takeRereadable(mib * MIB, vi.fn()));
  expect(states(second, ...modest)).toEqual(['waiting', 'held', 'held', 'waiting']);
  giant.release();
  expect(states(second, ...modest)).toEqual(['held', 'held', 'held', 'waiting']);
});

test('a smaller read is first to get the room of a share that was full', () => {
  const budget = new MemoryBudget();
  const [first, , third, modest] = [80, 80, 80, 2].map((mib) => budget.takeRereadable(mib * MIB, vi.fn()));
  expect(modest.state).toBe('waiting');
  first.release();
  expect(states(third, modest)).toEqual(['waiting', 'held']);
});

test('a lease that leaves the queue lets those behind it through', async () => {
  const budget = new MemoryBudget();
  const [, leaving, last] = [90, 90, 40].map((mib) => budget.takeRereadable(mib * MIB, vi.fn()));
  const settled = leaving.settled();
  leaving.release();
  await settled;
  expect(states(leaving, last)).toEqual(['ended', 'held']);
});

test('a stalled holder loses its lease only when somebody waits, and no more holders do than needed', () => {
  const budget = new MemoryBudget();
  const drops = [vi.fn(), vi.fn()];
  for (const drop of drops) budget.takeRereadable(70 * MIB, drop);
  expect(vi.getTimerCount()).toBe(0);
  const waiting = budget.takeRereadable(70 * MIB, vi.fn());
  vi.advanceTimersByTime(300);
  expect([waiting.state, ...drops.map((drop) => drop.mock.calls.length)]).toEqual(['held', 1, 0]);
  expect(vi.getTimerCount()).toBe(0);
});

test('a holder that makes slow progress keeps others waiting for 5 s at most', () => {
  const budget = new MemoryBudget();
  const [slow, waiting] = [90, 90].map((mib) => budget.takeRereadable(mib * MIB, vi.fn()));
  for (let step = 0; step < 50; step++) {
    slow.noteProgress();
    vi.advanceTimersByTime(100);
  }
  expect(waiting.state).toBe('waiting');
  vi.advanceTimersByTime(100);
  expect(states(slow, waiting)).toEqual(['ended', 'held']);
});

test('many small unsent answers stop all calls until their stalled clients are disconnected', async () => {
  const budget = new MemoryBudget();
  const disconnect = vi.fn();
  for (let count = 0; count < 260; count++) budget.chargeUnsent(MIB / 4, disconnect);
  expect(budget.congested).toBe(true);
  const drained = budget.drained();
  vi.advanceTimersByTime(3000);
  expect(disconnect).not.toHaveBeenCalled();
  vi.advanceTimersByTime(50);
  await drained;
  expect([budget.congested, disconnect.mock.calls.length]).toEqual([false, 4]);
});

test('answers of unknown size overdraw the budget by one at most', () => {
  const budget = new MemoryBudget();
  const [first, second, third] = [1, 2, 3].map(() => budget.tryChargeLarge(130 * MIB, vi.fn()));
  expect([first.state, second.state, third]).toEqual(['held', 'held', undefined]);
  first.release();
  expect(budget.tryChargeLarge(130 * MIB, vi.fn()).state).toBe('held');
});

test('what can be read again is dropped before an answer of unknown size is', () => {
  const budget = new MemoryBudget();
  const drops = [vi.fn(), vi.fn(), vi.fn()];
  const [reading, ...paused] = drops.map((drop) => budget.takeRereadable(50 * MIB, drop));
  for (const lease of paused) lease.noteProgress();
  const answers = [20, 20].map((mib) => budget.tryChargeLarge(mib * MIB, vi.fn()));
  expect(states(reading, ...paused, ...answers)).toEqual(['held', 'ended', 'held', 'held', 'held']);
  expect(drops.map((drop) => drop.mock.calls.length)).toEqual([0, 1, 0]);
});

test('an answer of unknown size may stall for 3 s once it has begun, and wait 30 s before that', () => {
  const budget = new MemoryBudget();
  const [begun, queued] = [1, 170].map((mib) => budget.tryChargeLarge(mib * MIB, vi.fn()));
  begun.noteProgress();
  vi.advanceTimersByTime(3050);
  expect(states(begun, queued)).toEqual(['ended', 'held']);
  vi.advanceTimersByTime(27_000);
  expect(queued.state).toBe('ended');
});
