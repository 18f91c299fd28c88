import { EMPTY } from '@encke/proto';
import type { PeerId } from '@encke/messages';

/** Senders beyond these are not remembered, so they may be sent the transaction back. */
const MAX_SENDERS = 256;

/** A transaction, from its arrival until it is committed or rejected. */
export class MempoolTx {
  status: 'pending' | 'pooled' | 'removed' = 'pending';
  /** Its place in the order of admission. This and the next three are set when it is pooled. */
  sequence = 0;
  gasWanted = 0n;
  height = 0;
  pooledAtMs = 0;
  readonly fromClient: boolean;

  constructor(
    readonly key: string,
    public tx: Buffer,
    /** The peers that are known to have it. */
    readonly senders: PeerId[],
  ) {
    this.fromClient = senders.length === 0;
  }

  noteSender(peer: PeerId): void {
    if (this.senders.length < MAX_SENDERS && !this.senders.includes(peer)) this.senders.push(peer);
  }
}

/** The transactions that the app accepted, oldest first. Adding and removing take constant time on average. */
export class TxList {
  count = 0;
  bytes = 0;
  /** The sequence number that the next entry gets. */
  end = 0;
  /** Removed entries stay as gaps until they are the majority. All before `head` are gaps. */
  private entries: MempoolTx[] = [];
  private head = 0;

  add(entry: MempoolTx): void {
    entry.status = 'pooled';
    entry.sequence = this.end++;
    // Copy it, since it is a view into a whole batch of messages and would keep all of that in memory.
    entry.tx = Buffer.from(entry.tx);
    this.entries.push(entry);
    this.count++;
    this.bytes += entry.tx.length;
  }

  remove(entry: MempoolTx): void {
    this.count--;
    this.bytes -= entry.tx.length;
    entry.status = 'removed';
    entry.tx = EMPTY;
    if (this.entries.length <= 2 * this.count) return;
    this.entries = this.entries.filter(({ status }) => status === 'pooled');
    this.head = 0;
  }

  oldest(): MempoolTx | undefined {
    while (this.entries[this.head]?.status === 'removed') this.head++;
    return this.entries[this.head];
  }

  /** Visits entries from the sequence number `from` on, until `visit` says false. Returns the sequence number to resume at. */
  scan(from: number, visit: (entry: MempoolTx) => boolean): number {
    const { entries } = this;
    let [low, high] = [this.head, entries.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (entries[middle]!.sequence < from) low = middle + 1;
      else high = middle;
    }
    for (let index = low; index < entries.length; index++) {
      const entry = entries[index]!;
      if (entry.status === 'pooled' && !visit(entry)) return entry.sequence;
    }
    return this.end;
  }

  /** The oldest transactions, for as long as `fits` accepts each. */
  takeWhile(fits: (entry: MempoolTx, index: number) => boolean): Buffer[] {
    const txs: Buffer[] = [];
    this.scan(0, (entry) => fits(entry, txs.length) && txs.push(entry.tx) > 0);
    return txs;
  }
}
