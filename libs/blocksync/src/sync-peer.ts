import { ensure } from '@encke/chain';
import type { PeerId } from '@encke/messages';
import type { blocksync } from '@encke/proto';

const MAX_OPEN_REQUESTS = 20;
/** A request is overdue after this long, plus the time to transfer it and the earlier ones at the rate below. */
const REQUEST_TIMEOUT_MS = 3000;
const SLOWEST_BYTES_PER_MS = 512;
/** A peer is dropped if a request stays overdue for this long. A new connection starts afresh. */
const PEER_TIMEOUT_MS = 120_000;
/** How long a peer is not asked after it lacked a block that it had claimed. */
const BACKOFF_MS = 5000;

/** A peer from which blocks are fetched: the heights that it claims, and our open requests to it. */
export class SyncPeer {
  status?: blocksync.StatusResponse;
  /**
   * The deadline of each open request, by height. An overdue one goes to another peer too, and may still be answered.
   */
  readonly requests = new Map<number, number>();
  backoffUntilMs = 0;

  constructor(
    readonly id: PeerId,
    /**
     * Whether its claimed height keeps this node in block sync. It does if `proven`: one of its blocks was verified. It
     * does if `untried`, unless this node has a third of the power. It doesn't if `unreliable`: the peer was late,
     * lacked a block, or came after this node had caught up.
     */
    public reputation: 'unreliable' | 'untried' | 'proven',
  ) {}

  onStatus(status: blocksync.StatusResponse): void {
    const { base, height } = status;
    ensure(base >= 0 && base <= height, `it claims the blocks from ${base} to ${height}`);
    const before = this.status ?? status;
    ensure(
      base >= before.base && height >= before.height,
      `its blocks went from ${before.base}..${before.height} down to ${base}..${height}`,
    );
    this.status = status;
  }

  onNoBlock(height: number, nowMs: number): void {
    if (!this.requests.delete(height)) return;
    // An honest peer may have pruned it meanwhile, so this is no offence.
    this.reputation = 'unreliable';
    this.backoffUntilMs = nowMs + BACKOFF_MS;
  }

  has(height: number): boolean {
    return this.status !== undefined && this.status.base <= height && height <= this.status.height;
  }

  overdueMs(nowMs: number): number {
    return nowMs - Math.min(...this.requests.values());
  }

  hasTimedOut(nowMs: number): boolean {
    return this.overdueMs(nowMs) > PEER_TIMEOUT_MS;
  }

  /** Neither in its backoff nor late with a block. */
  isResponsive(nowMs: number): boolean {
    return nowMs >= this.backoffUntilMs && this.overdueMs(nowMs) < 0;
  }

  hasRoom(): boolean {
    return this.requests.size < MAX_OPEN_REQUESTS;
  }

  request(height: number, expectedBytes: number, nowMs: number): void {
    const transferMs = ((this.requests.size + 1) * expectedBytes) / SLOWEST_BYTES_PER_MS;
    this.requests.set(height, nowMs + REQUEST_TIMEOUT_MS + Math.min(transferMs, PEER_TIMEOUT_MS / 4));
  }
}
