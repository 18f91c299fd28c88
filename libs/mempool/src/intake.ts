import type { PeerId, TxOutcome } from '@encke/messages';
import type { abci } from '@encke/proto';
import { ALREADY_SEEN, type Contents } from './contents.ts';
import { Overflow } from './overflow.ts';
import { Entry } from './pool.ts';
import type { MempoolEffect } from './protocol.ts';

/** Commit waits for the batches that the app has, so they are kept small. */
export const BATCH_TXS = 512;
export const BATCH_BYTES = 4 * 1024 * 1024;
const MAX_WAITING_TXS = 65_536;
const MAX_WAITING_BYTES = 64 * 1024 * 1024;

interface Submission {
  ticket: number;
  outcomes: TxOutcome[];
  unanswered: number;
}

export interface Candidate {
  tx: Buffer;
  /** Undefined in a dry run. */
  entry?: Entry;
  /** Undefined for a peer's transaction, whose outcome nobody waits for. */
  submission?: Submission;
  index: number;
}

/** New transactions on their way to the app, and the clients that wait for their outcomes. */
export class Intake {
  /** How many have found no room. */
  turnedAway = 0;
  private readonly overflow = new Overflow();
  private waiting: Candidate[] = [];
  private head = 0;
  private waitingBytes = 0;
  /** Room in the pool is reserved before a check, since a check changes the app's state. */
  private reservedTxs = 0;
  private reservedBytes = 0;

  constructor(
    private readonly contents: Contents,
    private readonly emit: (effect: MempoolEffect) => void,
  ) {}

  fromClient(ticket: number, txs: Buffer[], dryRun = false): void {
    if (txs.length === 0) return this.emit({ kind: 'submitted', ticket, outcomes: [] });
    const submission = { ticket, outcomes: new Array<TxOutcome>(txs.length), unanswered: txs.length };
    txs.forEach((tx, index) => {
      const entry = dryRun ? undefined : this.contents.receive(tx);
      if (typeof entry === 'string') this.answer({ tx, submission, index }, { error: entry });
      else this.enqueue({ tx, entry, submission, index });
    });
  }

  /** Tells `arrived` of each that is new. */
  fromPeer(peer: PeerId, txs: Buffer[], arrived: (entry: Entry) => void): void {
    for (const tx of txs) {
      const entry = this.contents.receive(tx, peer);
      if (!(entry instanceof Entry)) continue;
      arrived(entry);
      this.enqueue({ tx, entry, submission: undefined, index: 0 });
    }
  }

  /** The next candidates to check. If the pool has no room, a peer's wait in the overflow and a client's are refused. */
  takeBatch(): Candidate[] {
    const batch: Candidate[] = [];
    let bytes = 0;
    const isShort = () => batch.length < BATCH_TXS && bytes < BATCH_BYTES;
    const take = (candidate: Candidate) => {
      this.reserve(candidate, 1);
      batch.push(candidate);
      bytes += candidate.tx.length;
    };
    for (let entry; (entry = this.overflow.oldest()); this.overflow.shift()) {
      const room = this.roomFor(entry.tx);
      if (room === 'no') break;
      if (room === 'depends' || !isShort()) return batch;
      take({ tx: entry.tx, entry, submission: undefined, index: 0 });
    }
    while (this.head < this.waiting.length && isShort()) {
      const candidate = this.waiting[this.head]!;
      const { entry, tx } = candidate;
      if (entry?.stage === 'gone') {
        this.answer(candidate, { error: ALREADY_SEEN });
      } else if (entry) {
        // Nothing overtakes the overflow, or an account's transactions would reach the app out of order.
        const room = this.overflow.oldest() ? 'no' : this.roomFor(tx);
        if (room === 'depends') break;
        if (room === 'yes') take(candidate);
        else this.putOff(candidate);
      } else {
        take(candidate);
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
    for (let entry; (entry = this.overflow.oldest());) this.contents.forget(entry);
  }

  settle(candidate: Candidate, response: abci.ResponseCheckTx, nowMs: number): void {
    this.reserve(candidate, -1);
    const error = candidate.entry && this.contents.judge(candidate.entry, response, nowMs);
    if (candidate.submission) this.answer(candidate, error ? { error } : { response });
  }

  private reserve({ entry, tx }: Candidate, sign: 1 | -1): void {
    if (!entry) return;
    this.reservedTxs += sign;
    this.reservedBytes += sign * tx.length;
  }

  /** Whether a transaction fits depends on the answers to those before it, if it fits only without them. */
  private roomFor({ length }: Buffer): 'yes' | 'no' | 'depends' {
    if (!this.contents.hasRoom(1, length)) return 'no';
    return this.contents.hasRoom(this.reservedTxs + 1, this.reservedBytes + length) ? 'yes' : 'depends';
  }

  private putOff(candidate: Candidate): void {
    const { entry, submission } = candidate;
    // One that is too large for an empty pool would hold up all behind it.
    const mayWait = entry && !submission && this.contents.fitsAlone(entry.tx);
    if (!mayWait || !this.overflow.add(entry)) this.turnAway(candidate, this.contents.fullProblem());
  }

  private enqueue(candidate: Candidate): void {
    const count = this.waiting.length - this.head;
    if (count >= MAX_WAITING_TXS || this.waitingBytes >= MAX_WAITING_BYTES) {
      return this.turnAway(candidate, `mempool is full: ${count} txs of ${this.waitingBytes} bytes wait for the app`);
    }
    this.waiting.push(candidate);
    this.waitingBytes += candidate.tx.length;
  }

  private turnAway(candidate: Candidate, error: string): void {
    this.turnedAway++;
    if (candidate.entry) this.contents.forget(candidate.entry);
    this.answer(candidate, { error });
  }

  private answer({ submission, index }: Candidate, outcome: TxOutcome): void {
    if (!submission) return;
    const { ticket, outcomes } = submission;
    outcomes[index] = outcome;
    if (--submission.unanswered === 0) this.emit({ kind: 'submitted', ticket, outcomes });
  }
}
