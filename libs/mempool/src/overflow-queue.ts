import type { MempoolTx } from './tx-list.ts';

const MAX_TXS = 16_384;
const MAX_BYTES = 16 * 1024 * 1024;

/**
 * Peers' transactions that found the pool full, unchecked and oldest first. CometBFT sends a transaction once for each
 * connection, so one that was dropped here would stay in the sender's pool for ever.
 */
export class OverflowQueue {
  private readonly entries: (MempoolTx | undefined)[] = [];
  private head = 0;
  private bytes = 0;

  /** Returns whether there was room. */
  add(entry: MempoolTx): boolean {
    if (this.entries.length - this.head >= MAX_TXS || this.bytes + entry.tx.length > MAX_BYTES) return false;
    // Copy it, since it is a view into a whole batch of messages and would keep all of that in memory.
    entry.tx = Buffer.from(entry.tx);
    this.entries.push(entry);
    this.bytes += entry.tx.length;
    return true;
  }

  /** The first that no block has committed meanwhile. */
  oldest(): MempoolTx | undefined {
    while (this.entries[this.head]?.status === 'removed') this.shift();
    return this.entries[this.head];
  }

  shift(): void {
    this.bytes -= this.entries[this.head]!.tx.length;
    this.entries[this.head++] = undefined;
    if (2 * this.head < this.entries.length) return;
    this.entries.splice(0, this.head);
    this.head = 0;
  }
}
