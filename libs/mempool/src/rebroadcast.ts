import type { MempoolTx, TxList } from './tx-list.ts';

/** The wait before the first pass, once a block has left out the oldest transaction. No transaction younger than this is rebroadcast. */
const FIRST_WAIT_MS = 1000;
/** The same without a block. A chain that makes no empty blocks may be waiting for these very transactions. */
const FIRST_IDLE_WAIT_MS = 15_000;
const LONGEST_WAIT_MS = 60_000;
/** A pass takes a step this often, so its cost doesn't grow with the pool. */
const STEP_MS = 1000;
const STEP_BYTES = 256 * 1024;
const STEP_TXS = 4096;

/** The pool's oldest transaction, and the rebroadcasts since it became the oldest. */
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
  private state?: OldestTx;

  constructor(private readonly txs: TxList) {}

  /** When `take` next has work, if the height stays. */
  dueAtMs(height: number): number {
    if (!this.state) return Infinity;
    const { oldest, passes, sinceMs, sinceHeight, pass } = this.state;
    if (pass) return sinceMs + STEP_MS;
    // The first block after its admission may have been proposed before it.
    const wasLeftOut = height > Math.max(sinceHeight, oldest.height + 1);
    return sinceMs + Math.min((wasLeftOut ? FIRST_WAIT_MS : FIRST_IDLE_WAIT_MS) * 2 ** passes, LONGEST_WAIT_MS);
  }

  /** The entries to offer again now. */
  take(height: number, nowMs: number): MempoolTx[] {
    const oldest = this.txs.oldest();
    if (oldest !== this.state?.oldest)
      this.state = oldest && { oldest, passes: 0, sinceMs: nowMs, sinceHeight: height };
    const { state } = this;
    if (!state || nowMs < this.dueAtMs(height)) return [];

    const pass = state.pass ?? { cursor: 0, pooledByMs: nowMs - FIRST_WAIT_MS };
    const entries: MempoolTx[] = [];
    let bytes = 0;
    const hasRoom = () => entries.length < STEP_TXS && bytes < STEP_BYTES;
    pass.cursor = this.txs.scan(pass.cursor, (entry) => {
      if (!hasRoom() || entry.pooledAtMs > pass.pooledByMs) return false;
      bytes += entry.tx.length;
      return entries.push(entry) > 0;
    });
    state.pass = hasRoom() ? undefined : pass;
    if (!state.pass) state.passes++;
    state.sinceMs = nowMs;
    state.sinceHeight = height;
    return entries;
  }
}
