import { setImmediate as nextTurn } from 'node:timers/promises';

/** Long work, written as a generator that yields wherever it can be paused. */
export type SlicedWork<T> = Generator<void, T, void>;

const SLICE_MS = 4;

/**
 * Runs the work in slices, and yields to the event loop between them so that the thread can answer queries. `check`
 * throws to end the work. It is also called before each pause, so that work which ends holds no memory meanwhile.
 */
export async function inSlices<T>(work: SlicedWork<T>, check: () => void): Promise<T> {
  let sliceEnd = performance.now() + SLICE_MS;
  for (let step = work.next(); ; step = work.next()) {
    if (step.done) return step.value;
    if (performance.now() < sliceEnd) continue;
    try {
      check();
      await nextTurn();
      check();
    } catch (error) {
      // This runs the generator's `finally` blocks.
      work.throw(error);
      throw error;
    }
    sliceEnd = performance.now() + SLICE_MS;
  }
}
