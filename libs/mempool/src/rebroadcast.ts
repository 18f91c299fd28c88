import type { MempoolTx, TxList } from './tx-list.ts';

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
interface OldestTx {
  oldest: MempoolTx;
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
  private waiting?: OldestTx;

  constructor(private readonly txs: TxList) {}

  /** When `take` next has work, if the height stays. */
  dueAtMs(height: number): number {
    if (!this.waiting) return Infinity;
    const { oldest, passes, sinceMs, sinceHeight, pass } = this.waiting;
    if (pass) return sinceMs + STEP_MS;
    // The first block after its admission may have been proposed before it.
    const wasLeftOut = height > Math.max(sinceHeight, oldest.height + 1);
    return sinceMs + Math.min((wasLeftOut ? FIRST_WAIT_MS : FIRST_IDLE_WAIT_MS) * 2 ** passes, LONGEST_WAIT_MS);
  }

  /** The entries to offer again now. */
  take(height: number, nowMs: number): MempoolTx[] {
    const oldest = this.txs.oldest();
    if (oldest !== this.waiting?.oldest)
      this.waiting = oldest && { oldest, passes: 0, sinceMs: nowMs, sinceHeight: height };
    const { waiting } = this;
    if (!waiting || nowMs < this.dueAtMs(height)) return [];

    const pass = waiting.pass ?? { cursor: 0, pooledByMs: nowMs - FIRST_WAIT_MS };
    const entries: MempoolTx[] = [];
    let bytes = 0;
    const hasRoom = () => entries.length < STEP_TXS && bytes < STEP_BYTES;
    pass.cursor = this.txs.scan(pass.cursor, (entry) => {
      if (!hasRoom() || entry.pooledAtMs > pass.pooledByMs) return false;
      bytes += entry.tx.length;
      return entries.push(entry) > 0;
    });
    waiting.pass = hasRoom() ? undefined : pass;
    if (!waiting.pass) waiting.passes++;
    waiting.sinceMs = nowMs;
    waiting.sinceHeight = height;
    return entries;
  }
}
