import { setImmediate as nextTurn } from 'node:timers/promises';

/** Long work, which yields wherever it can be put aside. */
export type Work<T> = Generator<void, T, void>;

/** Most searches end within the first. Later ones are short, unless a busy thread would leave the work no time. */
const SLICE_MS = { first: 3, least: 0.5, most: 4 };

/**
 * Runs the work, and lets the thread do other things between slices. `mayGoOn` can delay it, or throw. `beforePause`
 * can throw, which frees the work's memory before any other work begins.
 */
export async function inSlices<T>(
  work: Work<T>,
  mayGoOn: () => void | Promise<void>,
  beforePause?: () => void,
): Promise<T> {
  let sliceEnd = performance.now() + SLICE_MS.first;
  for (let step = work.next(); ; step = work.next()) {
    if (step.done) return step.value;
    if (performance.now() < sliceEnd) continue;
    let awayMs = -performance.now();
    try {
      beforePause?.();
      await nextTurn();
      awayMs += performance.now();
      await mayGoOn();
    } catch (error) {
      // This runs the work's own clean-up.
      work.throw(error);
      throw error;
    }
    sliceEnd = performance.now() + Math.min(Math.max(awayMs / 2, SLICE_MS.least), SLICE_MS.most);
  }
}
