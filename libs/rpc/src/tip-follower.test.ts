import { BOARD_BYTES, TipNotice } from '@encke/messages';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { TipFollower } from './tip-follower.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function following() {
  const board = new ArrayBuffer(BOARD_BYTES);
  const readers = { tip: 0, areWaiting: false };
  const follower = new TipFollower(new TipNotice(board), {
    tip: () => readers.tip,
    advance: (height) => (readers.tip = height),
    areWaiting: () => readers.areWaiting,
  });
  const execution = new TipNotice(board);
  /** Returns the tip that the readers know after each block. */
  const commit = (heights, gapMs = 1) =>
    heights.map((height) => {
      vi.advanceTimersByTime(gapMs);
      if (execution.post(height)) follower.told(height);
      return readers.tip;
    });
  return { follower, readers, commit };
}

test('slow blocks, and fast ones that a client waits for, are followed one by one', () => {
  const { readers, commit } = following();
  expect(commit([1, 2, 3], 300)).toEqual([1, 2, 3]);
  readers.areWaiting = true;
  expect(commit([4, 5, 6])).toEqual([4, 5, 6]);
});

test('other fast blocks are looked up at each request, and four times a second', () => {
  const { follower, readers, commit } = following();
  expect(commit([1, 2, 3, 4])).toEqual([1, 2, 2, 2]);
  follower.catchUp();
  expect(commit([5])).toEqual([4]);
  vi.advanceTimersByTime(250);
  expect(readers.tip).toBe(5);
});

test('a client that begins to wait has the tip at once, and each block after it', () => {
  const { follower, readers, commit } = following();
  commit([1, 2, 3]);
  follower.wake();
  readers.areWaiting = true;
  expect([readers.tip, ...commit([4, 5, 6])]).toEqual([3, 4, 5, 6]);
});

test('the rest ends when the blocks do', () => {
  const { commit } = following();
  commit([1, 2, 3]);
  vi.advanceTimersByTime(500);
  expect(vi.getTimerCount()).toBe(0);
  expect(commit([4])).toEqual([4]);
});
