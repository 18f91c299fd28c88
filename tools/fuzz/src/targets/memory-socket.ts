import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { chunksOf } from '../target.ts';

/** A socket in memory, whose other end is the caller. */
export class MemorySocket extends Duplex {
  constructor(private readonly onWrite: (chunk: Buffer) => void = () => undefined) {
    super();
  }

  override _read(): void {}

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    this.onWrite(chunk);
    done();
  }

  /** Resolves once its reader has had the chance to take all of the input. */
  async feed(input: Buffer): Promise<void> {
    for (const chunk of chunksOf(input)) {
      this.push(chunk);
      await nextTurn();
    }
  }
}
