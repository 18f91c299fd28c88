import { setTimeout as sleep } from 'node:timers/promises';

const MIN_INTERVAL_MS = 25;
const MAX_INTERVAL_MS = 250;

/** Polls until `check` gives something truthy, and returns that. An error counts as "not yet". */
export async function until<T>(
  what: string,
  check: () => T | Promise<T>,
  timeoutMs = 120_000,
): Promise<NonNullable<T>> {
  const start = Date.now();
  let cause: unknown;
  while (Date.now() - start < timeoutMs) {
    try {
      const value = await check();
      if (value) return value;
    } catch (error) {
      cause = error;
    }
    // A long wait polls less often, since most checks are requests that take CPU time from the node under test.
    await sleep(Math.min(MIN_INTERVAL_MS + (Date.now() - start) / 4, MAX_INTERVAL_MS));
  }
  throw new Error(`gave up waiting until ${what}`, { cause });
}
