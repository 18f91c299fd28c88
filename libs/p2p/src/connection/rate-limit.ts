/** A burst may hold as many bytes as the rate allows in this time. */
const BURST_MS = 100;
const MIN_BURST_BYTES = 1024;

/** Paces bytes to a rate. A rate of zero or less sets no limit. */
export class RateLimit {
  readonly burstBytes: number;
  private readonly bytesPerMs: number;
  /** When all that was spent would have passed at the steady rate. */
  private paidAtMs = 0;

  constructor(bytesPerSecond: number) {
    this.bytesPerMs = bytesPerSecond > 0 ? bytesPerSecond / 1000 : Infinity;
    this.burstBytes = Math.max(MIN_BURST_BYTES, Math.floor(this.bytesPerMs * BURST_MS));
  }

  /** Returns how long to wait before passing more. */
  spend(bytes: number, nowMs: number): number {
    this.paidAtMs = Math.max(this.paidAtMs, nowMs) + bytes / this.bytesPerMs;
    return Math.max(0, this.paidAtMs - nowMs - BURST_MS);
  }
}
