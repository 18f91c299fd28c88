// The one bound on the memory of all answers and events.
//
// Whoever is about to read something large takes a lease first, and waits in line if there is no room. While anyone
// waits, holders that don't move on lose their leases: what came from the store is dropped and read again later, and a
// client whose bytes can't be made again is disconnected. While nobody waits, no timer runs and nobody loses anything.

const MIB = 1024 * 1024;
const TOTAL_BYTES = 256 * MIB;
/** Reads up to this size have a share of their own, so that they never wait behind large ones. */
const SMALL_READ_BYTES = MIB;
/** A read counts as at most this part of its share. So any block can be read, but never two such blocks at once. */
const LARGEST_PART = 0.6;
/** A read up to this part of its share may pass larger ones in the line. */
const PASSING_PART = 0.2;
const SWEEP_MS = 50;

/** How long a holder may keep others waiting: before its first progress, without further progress, and in all. */
const PATIENCE = {
  rereadable: { beginMs: 250, idleMs: 250, totalMs: 5000 },
  connection: { beginMs: 3000, idleMs: 3000, totalMs: 30_000 },
  // It may have to wait behind other answers to its client, which is no sign of a stall.
  kept: { beginMs: 30_000, idleMs: 3000, totalMs: 30_000 },
};

/** A rough cost of holding stored bytes decoded and as JSON. */
export const weigh = (storedBytes: number, txCount = 0): number => 4 * storedBytes + 2048 * txCount;

interface Holder {
  patience: { beginMs: number; idleMs: number; totalMs: number };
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
    private readonly share: Share,
    public bytes: number,
    readonly holder?: Holder,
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

  /** It is not taken back while another actor reads for it, since that would free nothing. */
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

  /** Gives the memory back, or leaves the line. A second call does nothing. */
  release(): void {
    this.share.release(this);
  }

  reclaim(): void {
    this.release();
    this.holder?.reclaim();
  }

  become(state: 'held' | 'ended'): void {
    this.state = state;
    this.endWait?.();
  }

  /** Counts one sweep's time against it. A clock would blame the holder for a thread that was busy with others. */
  isOverdueAfterSweep(): boolean {
    if (this.isBusy) return false;
    const [idleMs, totalMs] = [(this.idleMs += SWEEP_MS), (this.totalMs += SWEEP_MS)];
    const patience = this.holder?.patience;
    if (!patience) return false;
    return idleMs > (this.hasBegun ? patience.idleMs : patience.beginMs) || totalMs > patience.totalMs;
  }
}

/** An amount that is lent out in the order of asking, except that modest leases pass large ones. */
export class Share {
  used = 0;
  private readonly held = new Set<Lease>();
  private readonly waiting = new Set<Lease>();
  private sweeper?: NodeJS.Timeout;

  constructor(readonly size: number) {}

  get isOverdrawn(): boolean {
    return this.used > this.size;
  }

  /** The lease is held at once if there is room and nobody waits. */
  take(bytes: number, holder?: Holder): Lease {
    const lease = new Lease(this, bytes, holder);
    this.waiting.add(lease);
    this.lend();
    return lease;
  }

  /** Counts memory that is in use already, even if that overdraws the share. */
  charge(bytes: number, holder: Holder): Lease {
    const lease = new Lease(this, bytes, holder);
    this.grant(lease);
    this.lend();
    return lease;
  }

  resize(lease: Lease, bytes: number): void {
    if (this.held.has(lease)) this.used += bytes - lease.bytes;
    lease.bytes = bytes;
    this.lend();
  }

  release(lease: Lease): void {
    if (this.held.delete(lease)) this.used -= lease.bytes;
    this.waiting.delete(lease);
    lease.become('ended');
    this.lend();
  }

  /** Ends an overdraft at once, as far as dropping what can be read again does that. */
  dropRereadable(): void {
    for (const lease of this.held) {
      if (!this.isOverdrawn) return;
      if (lease.hasBegun && lease.holder?.patience === PATIENCE.rereadable) lease.reclaim();
    }
  }

  private grant(lease: Lease): void {
    this.used += lease.bytes;
    this.held.add(lease);
    lease.become('held');
  }

  /** Those that pass always leave room for the largest read, so it gets its turn too. */
  private nextInLine(): Lease | undefined {
    const isModest = ({ bytes }: Lease) => bytes <= this.size * PASSING_PART;
    const [first] = this.waiting;
    if (!first || isModest(first)) return first;
    const passing = [...this.waiting].find(isModest);
    if (!passing) return first;
    const modestBytes = [...this.held].filter(isModest).reduce((sum, { bytes }) => sum + bytes, passing.bytes);
    return modestBytes <= this.size * (1 - LARGEST_PART) ? passing : first;
  }

  private lend(): void {
    for (let lease; (lease = this.nextInLine()) && this.used + lease.bytes <= this.size;) {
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

export class Budget {
  private readonly unsent: Share;
  private readonly small: Share;
  private readonly large: Share;

  constructor(totalBytes = TOTAL_BYTES) {
    this.unsent = new Share(totalBytes / 4);
    this.small = new Share(totalBytes / 8);
    this.large = new Share(totalBytes - this.unsent.size - this.small.size);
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
    return this.take(bytes, { patience: PATIENCE.rereadable, reclaim: drop });
  }

  /** Room to read something that would be different a second time. */
  takeOnce(bytes: number, disconnect: () => void): Lease {
    return this.take(bytes, { patience: PATIENCE.connection, reclaim: disconnect });
  }

  /** Room for a large answer whose size nobody knew before it came. Without a lease, it must be dropped. */
  keep(bytes: number, disconnect: () => void): Lease | undefined {
    this.large.dropRereadable();
    return this.large.isOverdrawn ? undefined : this.chargeLarge(bytes, disconnect);
  }

  /** Counts a large message that must not be dropped, even if that overdraws the share. */
  chargeLarge(bytes: number, disconnect: () => void): Lease {
    return this.large.charge(bytes, { patience: PATIENCE.kept, reclaim: disconnect });
  }

  /** Counts what a connection was given to send and its client has not taken. */
  chargeUnsent(bytes: number, disconnect: () => void): Lease {
    return this.unsent.charge(bytes, { patience: PATIENCE.connection, reclaim: disconnect });
  }

  private take(bytes: number, holder: Holder): Lease {
    const share = bytes <= SMALL_READ_BYTES ? this.small : this.large;
    return share.take(Math.min(bytes, Math.floor(share.size * LARGEST_PART)), holder);
  }
}
