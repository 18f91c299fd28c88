import { MAX_INPUT_BYTES } from './target.ts';

const Offset = { count: 0, length: 1, bytes: 8 };

/** The input that is being tried, in shared memory, where it outlives a worker that hangs or dies. */
export class CurrentInput {
  private readonly words: Int32Array;
  private readonly bytes: Buffer;

  constructor(readonly memory = new SharedArrayBuffer(Offset.bytes + MAX_INPUT_BYTES)) {
    this.words = new Int32Array(memory, 0, 2);
    this.bytes = Buffer.from(memory, Offset.bytes);
  }

  /** How many inputs were written. */
  get count(): number {
    return Atomics.load(this.words, Offset.count);
  }

  write(input: Buffer): Buffer {
    Atomics.store(this.words, Offset.length, input.copy(this.bytes));
    Atomics.add(this.words, Offset.count, 1);
    return input;
  }

  read(): Buffer {
    return Buffer.from(this.bytes.subarray(0, Atomics.load(this.words, Offset.length)));
  }
}
