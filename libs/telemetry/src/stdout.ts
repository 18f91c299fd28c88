// Log lines go straight to the descriptor. A worker's `process.stdout` goes through the main thread, and loses its last
// lines in a crash.
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

const STDOUT = 1;
const RETRY_MS = 5;
const MAX_QUEUED_BYTES = 1024 * 1024;
/** Linux keeps a write of up to this size to a pipe in one piece, so no other thread's line lands inside it. */
const MAX_BATCH_BYTES = 4096;

/** A full pipe is waited for. After any other error the line is lost, since there is nowhere to report it. */
const isPipeFull = (error: unknown) => (error as NodeJS.ErrnoException).code === 'EAGAIN';

/** Blocks the thread until the line is written, so that no line is lost. */
export function writeToStdout(line: string): void {
  for (let rest = Buffer.from(line); rest.length > 0;) {
    try {
      rest = rest.subarray(fs.writeSync(STDOUT, rest));
    } catch (error) {
      if (!isPipeFull(error)) return;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
    }
  }
}

/** For a thread that must not wait for a disk or a pipe. Lines wait in a bounded queue, and the rest are dropped. */
export class AsyncStdout {
  private readonly batches: Buffer[] = [];
  private queuedBytes = 0;
  private droppedLines = 0;
  private writing?: Promise<void>;

  /** `reportDropped` is called once the queue is empty again. */
  constructor(
    private readonly reportDropped: (lines: number) => void,
    private readonly descriptor = STDOUT,
  ) {}

  readonly write = (line: string): void => {
    const bytes = Buffer.from(line);
    if (this.queuedBytes >= MAX_QUEUED_BYTES) return void this.droppedLines++;
    this.queuedBytes += bytes.length;
    const last = this.batches.at(-1);
    const fits = last && last.length + bytes.length <= MAX_BATCH_BYTES;
    this.batches.push(fits ? Buffer.concat([this.batches.pop()!, bytes]) : bytes);
    this.writing ??= this.writeBatches();
  };

  /** Resolves once all lines are written. */
  async flush(): Promise<void> {
    await this.writing;
  }

  private async writeBatches(): Promise<void> {
    for (let batch; (batch = this.batches.shift());) {
      await this.writeWhole(batch);
      this.queuedBytes -= batch.length;
      if (this.queuedBytes > 0 || this.droppedLines === 0) continue;
      this.reportDropped(this.droppedLines);
      this.droppedLines = 0;
    }
    this.writing = undefined;
  }

  private async writeWhole(batch: Buffer): Promise<void> {
    for (let rest = batch; rest.length > 0;) {
      try {
        rest = rest.subarray((await promisify(fs.write)(this.descriptor, rest)).bytesWritten);
      } catch (error) {
        if (!isPipeFull(error)) return;
        await sleep(RETRY_MS);
      }
    }
  }
}
