// The few words of memory that a node's threads share. They only spare messages, each of which would wake a thread.
// Actors without a board, as in a test, come to the same results by messages alone.

export const BOARD_BYTES = 32;
const Offset = { gate: 0, isResting: 4, tip: 8, blankRun: 16 };

const ownBoard = () => new ArrayBuffer(BOARD_BYTES);

const BUSY = 0;
const TAKEN = -1;
/** Added to an idle gate's word. */
const EMPTY = 1;
const idleAfter = (updates: number) => 2 + 2 * (updates % 2 ** 29);

/**
 * Lets execution lock an idle mempool without asking, and leave an empty one asleep. Each side has one of these and
 * counts the `update` messages, so the gate can't be taken while one is on its way, which would lift the lock too early.
 */
export class MempoolGate {
  private readonly word: Int32Array;
  private updates = 0;
  private wasEmpty = false;

  constructor(board: ArrayBufferLike = ownBoard()) {
    this.word = new Int32Array(board, Offset.gate, 1);
  }

  countUpdate(): void {
    this.updates++;
    this.wasEmpty = false;
  }

  /** For execution. True means that a `reap` would give nothing. */
  get isEmpty(): boolean {
    return Atomics.load(this.word, 0) === idleAfter(this.updates) + EMPTY;
  }

  /** For execution. True means what the answer to `lock` does. */
  take(): boolean {
    const idle = idleAfter(this.updates);
    this.wasEmpty = this.swap(idle + EMPTY, TAKEN);
    return this.wasEmpty || this.swap(idle, TAKEN);
  }

  /** For execution, in place of an `update` without news. It works if the pool was empty and nothing has come since. */
  giveBack(): boolean {
    return this.wasEmpty && this.swap(TAKEN, idleAfter(this.updates) + EMPTY);
  }

  /** For the mempool, before it does anything. It has to treat 'taken' as a `lock` that came first. */
  enter(): 'taken' | 'free' {
    return Atomics.exchange(this.word, 0, BUSY) === TAKEN ? 'taken' : 'free';
  }

  /** For the mempool, once it is unlocked and the app has none of its transactions. */
  leave(isEmpty: boolean): void {
    Atomics.store(this.word, 0, idleAfter(this.updates) + (isEmpty ? EMPTY : 0));
  }

  private swap(expected: number, next: number): boolean {
    return Atomics.compareExchange(this.word, 0, expected, next) === expected;
  }
}

/**
 * The last committed height, for the RPC to look up while it rests from `committed` messages. Each side writes its
 * word before it reads the other's, so a block that comes as the rest ends is told, or seen, or both.
 */
export class TipNotice {
  private readonly isResting: Int32Array;
  private readonly tip: BigInt64Array;

  constructor(board: ArrayBufferLike = ownBoard()) {
    this.isResting = new Int32Array(board, Offset.isResting, 1);
    this.tip = new BigInt64Array(board, Offset.tip, 1);
  }

  get height(): number {
    return Number(Atomics.load(this.tip, 0));
  }

  /** For execution. Returns whether the RPC wants the message too. */
  post(height: number): boolean {
    Atomics.store(this.tip, 0, BigInt(height));
    return Atomics.load(this.isResting, 0) === 0;
  }

  /** For the RPC, which reads `height` after it ends a rest. */
  setResting(isResting: boolean): void {
    Atomics.store(this.isResting, 0, isResting ? 1 : 0);
  }
}

/**
 * The latest run of blocks without transactions or events, which the indexer need not read. Its start is written
 * first and read last, so a reader that meets a new run halfway gets an empty one.
 */
export class BlankRun {
  private readonly ends: BigInt64Array;
  private last?: number;

  constructor(board: ArrayBufferLike = ownBoard()) {
    this.ends = new BigInt64Array(board, Offset.blankRun, 2);
  }

  add(height: number): void {
    if (this.last !== height - 1) Atomics.store(this.ends, 0, BigInt(height));
    Atomics.store(this.ends, 1, BigInt((this.last = height)));
  }

  read(): { from: number; to: number } {
    const to = Number(Atomics.load(this.ends, 1));
    return { from: Number(Atomics.load(this.ends, 0)), to };
  }
}
