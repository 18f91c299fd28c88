import type { Entry, Pool } from './pool.ts';

/** The wait before the first pass, once a block has left out the oldest transaction. No younger one is repeated. */
const FIRST_WAIT_MS = 1000;
/** The same without a block. A chain that makes no empty blocks may be waiting for these very transactions. */
const FIRST_IDLE_WAIT_MS = 15_000;
const LONGEST_WAIT_MS = 60_000;
/** A pass takes a step this often, so its cost doesn't grow with the pool. */
const STEP_MS = 1000;
const STEP_BYTES = 256 * 1024;
const STEP_TXS = 4096;

/** The time for which one transaction has been the pool's oldest. */
interface Stall {
  oldest: Entry;
  passes: number;
  /** When it became the oldest, or when the last step was taken. */
  sinceMs: number;
  sinceHeight: number;
  pass?: { cursor: number; pooledByMs: number };
}

/**
 * Chooses the transactions that peers are offered again, because a peer that drops one doesn't say so.
 *
 * While blocks take the pool's oldest transaction, nothing is repeated, however long the queue behind it. One that
 * was dropped becomes the oldest in time, and stays. Then a pass goes over the pool in the order of admission, which
 * is the order that an app with sequence numbers accepts. It goes to the end, since peers may never accept the oldest.
 */
export class Rebroadcast {
  private stall?: Stall;

  constructor(private readonly pool: Pool) {}

  /** When `take` next has work, if the height stays. */
  dueAtMs(height: number): number {
    if (!this.stall) return Infinity;
    const { oldest, passes, sinceMs, sinceHeight, pass } = this.stall;
    if (pass) return sinceMs + STEP_MS;
    // The first block after its admission may have been proposed before it.
    const wasLeftOut = height > Math.max(sinceHeight, oldest.height + 1);
    return sinceMs + Math.min((wasLeftOut ? FIRST_WAIT_MS : FIRST_IDLE_WAIT_MS) * 2 ** passes, LONGEST_WAIT_MS);
  }

  /** The entries to offer again now. */
  take(height: number, nowMs: number): Entry[] {
    const oldest = this.pool.oldest();
    if (oldest !== this.stall?.oldest)
      this.stall = oldest && { oldest, passes: 0, sinceMs: nowMs, sinceHeight: height };
    const { stall } = this;
    if (!stall || nowMs < this.dueAtMs(height)) return [];

    const pass = stall.pass ?? { cursor: 0, pooledByMs: nowMs - FIRST_WAIT_MS };
    const entries: Entry[] = [];
    let bytes = 0;
    const hasRoom = () => entries.length < STEP_TXS && bytes < STEP_BYTES;
    pass.cursor = this.pool.scan(pass.cursor, (entry) => {
      if (!hasRoom() || entry.pooledAtMs > pass.pooledByMs) return false;
      bytes += entry.tx.length;
      return entries.push(entry) > 0;
    });
    stall.pass = hasRoom() ? undefined : pass;
    if (!stall.pass) stall.passes++;
    stall.sinceMs = nowMs;
    stall.sinceHeight = height;
    return entries;
  }
}
