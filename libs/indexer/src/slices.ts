import { setImmediate as nextTurn } from 'node:timers/promises';

/** Long work, which yields wherever it can be put aside. */
export type Work<T> = Generator<void, T, void>;

/** Most searches end within the first. */
const SLICE_MS = { first: 3, later: 0.5 };

/** Runs the work, and lets the thread do other things between slices. `mayGoOn` can delay it, or throw. */
export async function inSlices<T>(work: Work<T>, mayGoOn: () => void | Promise<void>): Promise<T> {
  let sliceEnd = performance.now() + SLICE_MS.first;
  for (let step = work.next(); ; step = work.next()) {
    if (step.done) return step.value;
    if (performance.now() < sliceEnd) continue;
    try {
      await nextTurn();
      await mayGoOn();
    } catch (error) {
      // This runs the work's own clean-up.
      work.throw(error);
      throw error;
    }
    sliceEnd = performance.now() + SLICE_MS.later;
  }
}
