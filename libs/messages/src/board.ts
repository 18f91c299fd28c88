// The few words of memory that a node's threads share. They only spare messages, each of which would wake a thread.
// An actor without them, as in a test, gets words of its own and the same results by messages alone.

export const BOARD_BYTES = 16;
const Offset = { gate: 0, isResting: 4, height: 8 };

const BUSY = 0;
const TAKEN = -1;
const idleAfter = (updates: number) => 1 + (updates % 2 ** 30);

/**
 * Lets execution lock an idle mempool without asking. Each side has one of these and counts the `update` messages, so
 * the gate can't be taken while one is on its way, which would lift the lock too early.
 */
export class MempoolGate {
  private readonly word: Int32Array;
  private updates = 0;

  constructor(board: ArrayBufferLike = new ArrayBuffer(BOARD_BYTES)) {
    this.word = new Int32Array(board, Offset.gate, 1);
  }

  countUpdate(): void {
    this.updates++;
  }

  /** For execution. True means what the answer to `lock` does. */
  take(): boolean {
    const idle = idleAfter(this.updates);
    return Atomics.compareExchange(this.word, 0, idle, TAKEN) === idle;
  }

  /** For the mempool, before it does anything. It has to treat 'taken' as a `lock` that came first. */
  enter(): 'taken' | 'free' {
    return Atomics.exchange(this.word, 0, BUSY) === TAKEN ? 'taken' : 'free';
  }

  /** For the mempool, once it is unlocked and the app has none of its transactions. */
  leave(): void {
    Atomics.store(this.word, 0, idleAfter(this.updates));
  }
}

/**
 * The last committed height, for the RPC to look up while it rests from `committed` messages. Each side writes its
 * word before it reads the other's, so a block that comes as the rest ends is told, or seen, or both.
 */
export class TipNotice {
  private readonly isResting: Int32Array;
  private readonly posted: BigInt64Array;

  constructor(board: ArrayBufferLike = new ArrayBuffer(BOARD_BYTES)) {
    this.isResting = new Int32Array(board, Offset.isResting, 1);
    this.posted = new BigInt64Array(board, Offset.height, 1);
  }

  get height(): number {
    return Number(Atomics.load(this.posted, 0));
  }

  /** For execution. Returns whether the RPC wants the message too. */
  post(height: number): boolean {
    Atomics.store(this.posted, 0, BigInt(height));
    return Atomics.load(this.isResting, 0) === 0;
  }

  /** For the RPC, which reads `height` after it ends a rest. */
  setResting(isResting: boolean): void {
    Atomics.store(this.isResting, 0, isResting ? 1 : 0);
  }
}
