import type { PeerId, TxOutcome } from '@encke/messages';
import type { abci } from '@encke/proto';
import { ALREADY_SEEN, type TxPool } from './tx-pool.ts';
import { OverflowQueue } from './overflow-queue.ts';
import { MempoolTx } from './tx-list.ts';
import type { MempoolEffect } from './protocol.ts';

/** Commit waits for the batches in flight, so they are kept small. */
export const BATCH_TXS = 512;
export const BATCH_BYTES = 4 * 1024 * 1024;
const MAX_WAITING_TXS = 65_536;
const MAX_WAITING_BYTES = 64 * 1024 * 1024;

interface ClientRequest {
  requestId: number;
  outcomes: TxOutcome[];
  unanswered: number;
}

/** A transaction that waits for CheckTx, or for its response. */
export interface PendingTx {
  tx: Buffer;
  /** Undefined in a dry run. */
  entry?: MempoolTx;
  /** Undefined for a peer's transaction, whose outcome nobody waits for. */
  client?: ClientRequest;
  /** Its position in the client's request. */
  index: number;
}

/** New transactions on their way to the app, and the clients that wait for their outcomes. */
export class CheckTxQueue {
  /** How many transactions were rejected because the pool or this queue was full. */
  rejectedCount = 0;
  private readonly overflow = new OverflowQueue();
  private waiting: PendingTx[] = [];
  private head = 0;
  private waitingBytes = 0;
  /** Room in the pool is reserved before a check, since a check changes the app's state. */
  private reservedTxs = 0;
  private reservedBytes = 0;

  constructor(
    private readonly pool: TxPool,
    private readonly emit: (effect: MempoolEffect) => void,
  ) {}

  fromClient(requestId: number, txs: Buffer[], dryRun = false): void {
    if (txs.length === 0) return this.emit({ kind: 'submitted', requestId, outcomes: [] });
    const client = { requestId, outcomes: new Array<TxOutcome>(txs.length), unanswered: txs.length };
    txs.forEach((tx, index) => {
      const entry = dryRun ? undefined : this.pool.receive(tx);
      if (typeof entry === 'string') this.answer({ tx, client, index }, { error: entry });
      else this.enqueue({ tx, entry, client, index });
    });
  }

  /** Calls `arrived` with each transaction that is new to this node. */
  fromPeer(peer: PeerId, txs: Buffer[], arrived: (entry: MempoolTx) => void): void {
    for (const tx of txs) {
      const entry = this.pool.receive(tx, peer);
      if (!(entry instanceof MempoolTx)) continue;
      arrived(entry);
      this.enqueue({ tx, entry, client: undefined, index: 0 });
    }
  }

  /** The next batch for CheckTx. If the pool is full, peers' transactions go to the overflow and clients' are rejected. */
  takeBatch(): PendingTx[] {
    const batch: PendingTx[] = [];
    let bytes = 0;
    const hasSpace = () => batch.length < BATCH_TXS && bytes < BATCH_BYTES;
    const take = (pending: PendingTx) => {
      this.reserve(pending, 1);
      batch.push(pending);
      bytes += pending.tx.length;
    };
    for (let entry; (entry = this.overflow.oldest()); this.overflow.shift()) {
      const room = this.roomFor(entry.tx);
      if (room === 'no') break;
      if (room === 'depends' || !hasSpace()) return batch;
      take({ tx: entry.tx, entry, client: undefined, index: 0 });
    }
    while (this.head < this.waiting.length && hasSpace()) {
      const pending = this.waiting[this.head]!;
      const { entry, tx } = pending;
      if (entry?.status === 'removed') {
        this.answer(pending, { error: ALREADY_SEEN });
      } else if (entry) {
        // Nothing overtakes the overflow, or an account's transactions would reach the app out of order.
        const room = this.overflow.oldest() ? 'no' : this.roomFor(tx);
        if (room === 'depends') break;
        if (room === 'yes') take(pending);
        else this.overflowOrReject(pending);
      } else {
        take(pending);
      }
      this.head++;
      this.waitingBytes -= tx.length;
    }
    if (this.head > 0 && 2 * this.head >= this.waiting.length) {
      this.waiting = this.waiting.slice(this.head);
      this.head = 0;
    }
    return batch;
  }

  dropOverflow(): void {
    for (let entry; (entry = this.overflow.oldest());) this.pool.forget(entry);
  }

  applyResponse(pending: PendingTx, response: abci.ResponseCheckTx, nowMs: number): void {
    this.reserve(pending, -1);
    const error = pending.entry && this.pool.applyCheckTx(pending.entry, response, nowMs);
    if (pending.client) this.answer(pending, error ? { error } : { response });
  }

  private reserve({ entry, tx }: PendingTx, sign: 1 | -1): void {
    if (!entry) return;
    this.reservedTxs += sign;
    this.reservedBytes += sign * tx.length;
  }

  /** 'depends' means that the transaction fits only if the app rejects some of those in flight. */
  private roomFor({ length }: Buffer): 'yes' | 'no' | 'depends' {
    if (!this.pool.hasRoom(1, length)) return 'no';
    return this.pool.hasRoom(this.reservedTxs + 1, this.reservedBytes + length) ? 'yes' : 'depends';
  }

  private overflowOrReject(pending: PendingTx): void {
    const { entry, client } = pending;
    // A transaction that is too large even for an empty pool would block the overflow queue for ever.
    const mayWait = entry && !client && this.pool.fitsAlone(entry.tx);
    if (!mayWait || !this.overflow.add(entry)) this.reject(pending, this.pool.fullError());
  }

  private enqueue(pending: PendingTx): void {
    const count = this.waiting.length - this.head;
    if (count >= MAX_WAITING_TXS || this.waitingBytes >= MAX_WAITING_BYTES) {
      return this.reject(pending, `mempool is full: ${count} txs of ${this.waitingBytes} bytes wait for the app`);
    }
    this.waiting.push(pending);
    this.waitingBytes += pending.tx.length;
  }

  private reject(pending: PendingTx, error: string): void {
    this.rejectedCount++;
    if (pending.entry) this.pool.forget(pending.entry);
    this.answer(pending, { error });
  }

  private answer({ client, index }: PendingTx, outcome: TxOutcome): void {
    if (!client) return;
    const { requestId, outcomes } = client;
    outcomes[index] = outcome;
    if (--client.unanswered === 0) this.emit({ kind: 'submitted', requestId, outcomes });
  }
}
