import { expect, test } from 'vitest';
import { inSlices } from './slices.ts';

test('the event loop runs while long work is under way', async () => {
  let isAnswered = false;
  setImmediate(() => (isAnswered = true));
  function* work() {
    while (!isAnswered) yield;
    return 'done';
  }
  expect(await inSlices(work(), () => {})).toBe('done');
});

test('a check that throws ends the work, which cleans up', async () => {
  let isCleanedUp = false;
  function* work() {
    try {
      for (;;) yield;
    } finally {
      isCleanedUp = true;
    }
  }
  const signal = AbortSignal.abort(new Error('stopped'));
  await expect(inSlices(work(), () => signal.throwIfAborted())).rejects.toThrow('stopped');
  expect(isCleanedUp).toBe(true);
});
