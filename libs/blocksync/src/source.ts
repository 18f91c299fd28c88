import { ensure } from '@encke/chain';
import type { PeerId } from '@encke/messages';
import type { blocksync } from '@encke/proto';

const MAX_OPEN_REQUESTS = 20;
/** A request is overdue after this long, plus the time that it and those before it take at the slowest fair rate. */
const PATIENCE_MS = 3000;
const SLOWEST_BYTES_PER_MS = 512;
/** A peer is dropped if a request stays overdue for this long. A new connection starts afresh. */
const ABANDON_MS = 120_000;
/** How long a peer is not asked after it lacked a block that it had claimed. */
const REST_MS = 5000;

/** A peer as a source of blocks. */
export class Source {
  status?: blocksync.StatusResponse;
  /** The time by which each open request is due. An overdue one goes to another peer too, and may still be answered. */
  readonly requests = new Map<number, number>();
  restsUntilMs = 0;

  constructor(
    readonly peer: PeerId,
    /** Whether its claim is worth waiting for. It is `proven` once one of its blocks is committed. */
    public standing: 'doubted' | 'untried' | 'proven',
  ) {}

  hearStatus(status: blocksync.StatusResponse): void {
    const { base, height } = status;
    ensure(base >= 0 && base <= height, `it claims the blocks from ${base} to ${height}`);
    const before = this.status ?? status;
    ensure(
      base >= before.base && height >= before.height,
      `its blocks went from ${before.base}..${before.height} down to ${base}..${height}`,
    );
    this.status = status;
  }

  hearNoBlock(height: number, nowMs: number): void {
    if (!this.requests.delete(height)) return;
    // An honest peer may have pruned it meanwhile, so this is no offence.
    this.standing = 'doubted';
    this.restsUntilMs = nowMs + REST_MS;
  }

  has(height: number): boolean {
    return this.status !== undefined && this.status.base <= height && height <= this.status.height;
  }

  overdueMs(nowMs: number): number {
    return nowMs - Math.min(...this.requests.values());
  }

  isAbandoned(nowMs: number): boolean {
    return this.overdueMs(nowMs) > ABANDON_MS;
  }

  /** Neither resting nor late with a block. */
  isResponsive(nowMs: number): boolean {
    return nowMs >= this.restsUntilMs && this.overdueMs(nowMs) < 0;
  }

  hasRoom(): boolean {
    return this.requests.size < MAX_OPEN_REQUESTS;
  }

  request(height: number, expectedBytes: number, nowMs: number): void {
    const transferMs = ((this.requests.size + 1) * expectedBytes) / SLOWEST_BYTES_PER_MS;
    this.requests.set(height, nowMs + PATIENCE_MS + Math.min(transferMs, ABANDON_MS / 4));
  }
}
