import { describe, expect, test } from 'vitest';
import { BlankRun, BOARD_BYTES, MempoolGate, TipNotice } from './board.ts';

function twoOf(Kind) {
  const board = new SharedArrayBuffer(BOARD_BYTES);
  return [new Kind(board), new Kind(board)];
}

describe("the mempool's gate", () => {
  test('can be taken only while the mempool is idle, and only once', () => {
    const [execution, mempool] = twoOf(MempoolGate);
    expect(execution.take()).toBe(false);
    mempool.leave(false);
    expect(mempool.enter()).toBe('free');
    expect(execution.take()).toBe(false);
    mempool.leave(false);
    expect([execution.take(), execution.take()]).toEqual([true, false]);
    expect([mempool.enter(), mempool.enter()]).toEqual(['taken', 'free']);
  });

  test('stays shut while an update is on its way', () => {
    const [execution, mempool] = twoOf(MempoolGate);
    execution.countUpdate();
    mempool.leave(true);
    expect([execution.isEmpty, execution.take()]).toEqual([false, false]);
    mempool.countUpdate();
    mempool.leave(true);
    expect([execution.isEmpty, execution.take()]).toEqual([true, true]);
  });

  test.each([
    ['was empty and slept', true, false, true],
    ['held transactions', false, false, false],
    ['woke meanwhile', true, true, false],
  ])('is given back or not if the mempool %s', (_, isEmpty, wakes, isGivenBack) => {
    const [execution, mempool] = twoOf(MempoolGate);
    mempool.leave(isEmpty);
    execution.take();
    if (wakes) mempool.enter();
    expect([execution.giveBack(), execution.isEmpty]).toEqual([isGivenBack, isGivenBack]);
  });

  test('is never open without a board', () => {
    new MempoolGate().leave(true);
    expect(new MempoolGate().take()).toBe(false);
  });
});

test('a resting reader gets no message, and finds the height', () => {
  const [execution, rpc] = twoOf(TipNotice);
  expect(execution.post(1)).toBe(true);
  rpc.setResting(true);
  expect([execution.post(2 ** 50), rpc.height]).toEqual([false, 2 ** 50]);
  rpc.setResting(false);
  expect(execution.post(2 ** 50 + 1)).toBe(true);
});

test('a run of blank blocks starts anew after a gap', () => {
  const [execution, indexer] = twoOf(BlankRun);
  for (const height of [3, 4, 5]) execution.add(height);
  expect(indexer.read()).toEqual({ from: 3, to: 5 });
  execution.add(7);
  expect(indexer.read()).toEqual({ from: 7, to: 7 });
});
