// The one bound on the memory of all answers and events.
//
// A reader takes a lease before it reads something large, and waits in a queue if there is no room. While the queue is
// not empty, stalled holders lose their leases: data from the store is dropped and read again later, and a client whose
// answer can't be made again is disconnected. While the queue is empty, no timer runs and no lease is taken back.

const MIB = 1024 * 1024;
const TOTAL_BYTES = 256 * MIB;
/** Reads up to this size have a share of their own, so that they never wait behind large ones. */
const SMALL_READ_BYTES = MIB;
/** A read counts as at most this part of its share. So any block can be read, but never two such blocks at once. */
const LARGEST_PART = 0.6;
/** A read up to this part of its share may overtake larger ones in the queue. */
const OVERTAKING_PART = 0.2;
const SWEEP_MS = 50;

/** How long a holder may keep others waiting: before its first progress, without further progress, and in all. */
const TIME_LIMITS = {
  rereadable: { beginMs: 250, idleMs: 250, totalMs: 5000 },
  connection: { beginMs: 3000, idleMs: 3000, totalMs: 30_000 },
  // It may have to wait behind other answers to its client, which is no sign of a stall.
  buffered: { beginMs: 30_000, idleMs: 3000, totalMs: 30_000 },
};

/** A rough cost of holding stored bytes decoded and as JSON. */
export const estimateMemory = (storedBytes: number, txCount = 0): number => 4 * storedBytes + 2048 * txCount;

interface LeaseHolder {
  timeLimits: { beginMs: number; idleMs: number; totalMs: number };
  /** Lets go of the memory. The lease has ended by then. */
  reclaim(): void;
}

export class Lease {
  state: 'waiting' | 'held' | 'ended' = 'waiting';
  /** Whether it has made any progress yet. */
  hasBegun = false;
  private idleMs = 0;
  private totalMs = 0;
  private isBusy = false;
  private wait?: Promise<void>;
  private endWait?: () => void;

  constructor(
    private readonly share: BudgetShare,
    public bytes: number,
    readonly holder?: LeaseHolder,
  ) {}

  /** Resolves once it is held, or has ended. */
  settled(): Promise<void> {
    if (this.state !== 'waiting') return Promise.resolve();
    return (this.wait ??= new Promise((resolve) => (this.endWait = resolve)));
  }

  noteProgress(): void {
    this.hasBegun = true;
    this.idleMs = 0;
  }

  /** The lease is not taken back while another actor reads its data, since that would free nothing. */
  async whileBusy<T>(work: () => T): Promise<Awaited<T>> {
    this.isBusy = true;
    try {
      return await work();
    } finally {
      this.isBusy = false;
    }
  }

  /** For memory that is in use already, so it never waits. */
  resize(bytes: number): void {
    this.share.resize(this, bytes);
  }

  /** Gives the memory back, or leaves the queue. A second call does nothing. */
  release(): void {
    this.share.release(this);
  }

  reclaim(): void {
    this.release();
    this.holder?.reclaim();
  }

  setState(state: 'held' | 'ended'): void {
    this.state = state;
    this.endWait?.();
  }

  /** Time is counted in sweeps, not by the clock, so that a holder is not blamed while the thread is busy with others. */
  isOverdueAfterSweep(): boolean {
    if (this.isBusy) return false;
    const [idleMs, totalMs] = [(this.idleMs += SWEEP_MS), (this.totalMs += SWEEP_MS)];
    const timeLimits = this.holder?.timeLimits;
    if (!timeLimits) return false;
    return idleMs > (this.hasBegun ? timeLimits.idleMs : timeLimits.beginMs) || totalMs > timeLimits.totalMs;
  }
}

/** One part of the budget. It grants leases in the order of request, except that smaller ones may overtake large ones. */
export class BudgetShare {
  used = 0;
  private readonly held = new Set<Lease>();
  private readonly waiting = new Set<Lease>();
  private sweeper?: NodeJS.Timeout;

  constructor(readonly size: number) {}

  get isOverdrawn(): boolean {
    return this.used > this.size;
  }

  /** The lease is held at once if there is room and nobody waits. */
  take(bytes: number, holder?: LeaseHolder): Lease {
    const lease = new Lease(this, bytes, holder);
    this.waiting.add(lease);
    this.grantWaiting();
    return lease;
  }

  /** Counts memory that is in use already, even if that overdraws the share. */
  charge(bytes: number, holder: LeaseHolder): Lease {
    const lease = new Lease(this, bytes, holder);
    this.grant(lease);
    this.grantWaiting();
    return lease;
  }

  resize(lease: Lease, bytes: number): void {
    if (this.held.has(lease)) this.used += bytes - lease.bytes;
    lease.bytes = bytes;
    this.grantWaiting();
  }

  release(lease: Lease): void {
    if (this.held.delete(lease)) this.used -= lease.bytes;
    this.waiting.delete(lease);
    lease.setState('ended');
    this.grantWaiting();
  }

  /** Drops data that can be read again, until the share is no longer overdrawn or none is left. */
  dropRereadable(): void {
    for (const lease of this.held) {
      if (!this.isOverdrawn) return;
      if (lease.hasBegun && lease.holder?.timeLimits === TIME_LIMITS.rereadable) lease.reclaim();
    }
  }

  private grant(lease: Lease): void {
    this.used += lease.bytes;
    this.held.add(lease);
    lease.setState('held');
  }

  /** Leases that overtake must leave room for the largest read, or that one could wait for ever. */
  private nextToGrant(): Lease | undefined {
    const mayOvertake = ({ bytes }: Lease) => bytes <= this.size * OVERTAKING_PART;
    const [first] = this.waiting;
    if (!first || mayOvertake(first)) return first;
    const overtaking = [...this.waiting].find(mayOvertake);
    if (!overtaking) return first;
    const overtakingBytes = [...this.held]
      .filter(mayOvertake)
      .reduce((sum, { bytes }) => sum + bytes, overtaking.bytes);
    return overtakingBytes <= this.size * (1 - LARGEST_PART) ? overtaking : first;
  }

  private grantWaiting(): void {
    for (let lease; (lease = this.nextToGrant()) && this.used + lease.bytes <= this.size;) {
      this.waiting.delete(lease);
      this.grant(lease);
    }
    if (this.waiting.size > 0 || this.isOverdrawn) {
      this.sweeper ??= setInterval(() => this.sweep(), SWEEP_MS).unref();
    } else if (this.sweeper) {
      clearInterval(this.sweeper);
      this.sweeper = undefined;
    }
  }

  private sweep(): void {
    for (const lease of [...this.held].filter((each) => each.isOverdueAfterSweep())) {
      if (!this.sweeper) return;
      lease.reclaim();
    }
  }
}

export class MemoryBudget {
  private readonly unsent: BudgetShare;
  private readonly small: BudgetShare;
  private readonly large: BudgetShare;

  constructor(totalBytes = TOTAL_BYTES) {
    this.unsent = new BudgetShare(totalBytes / 4);
    this.small = new BudgetShare(totalBytes / 8);
    this.large = new BudgetShare(totalBytes - this.unsent.size - this.small.size);
  }

  get usedBytes(): number {
    return this.unsent.used + this.small.used + this.large.used;
  }

  /** True while connections hold more unsent bytes than their share. No call may start then. */
  get congested(): boolean {
    return this.unsent.isOverdrawn;
  }

  async drained(): Promise<void> {
    const lease = this.unsent.take(0);
    await lease.settled();
    lease.release();
  }

  /** Room to read something from the store, which `drop` lets go of if the room is needed. */
  takeRereadable(bytes: number, drop: () => void): Lease {
    return this.take(bytes, { timeLimits: TIME_LIMITS.rereadable, reclaim: drop });
  }

  /** Room to read something that would be different a second time. */
  takeOnce(bytes: number, disconnect: () => void): Lease {
    return this.take(bytes, { timeLimits: TIME_LIMITS.connection, reclaim: disconnect });
  }

  /** Counts a large answer whose size was unknown until it came. If this gives no lease, the answer must be dropped. */
  tryChargeLarge(bytes: number, disconnect: () => void): Lease | undefined {
    this.large.dropRereadable();
    return this.large.isOverdrawn ? undefined : this.chargeLarge(bytes, disconnect);
  }

  /** Counts a large message that must not be dropped, even if that overdraws the share. */
  chargeLarge(bytes: number, disconnect: () => void): Lease {
    return this.large.charge(bytes, { timeLimits: TIME_LIMITS.buffered, reclaim: disconnect });
  }

  /** Counts what a connection was given to send and its client has not taken. */
  chargeUnsent(bytes: number, disconnect: () => void): Lease {
    return this.unsent.charge(bytes, { timeLimits: TIME_LIMITS.connection, reclaim: disconnect });
  }

  private take(bytes: number, holder: LeaseHolder): Lease {
    const share = bytes <= SMALL_READ_BYTES ? this.small : this.large;
    return share.take(Math.min(bytes, Math.floor(share.size * LARGEST_PART)), holder);
  }
}
