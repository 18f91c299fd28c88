import type { Process } from '../process.ts';
import type { Timeout } from './wal.ts';

/** CometBFT runs one timeout at a time. One for a later step replaces it, and any other is ignored. */
export class Ticker {
  private last?: Timeout & { close(): void };

  constructor(
    private readonly process: Process,
    private readonly ring: (timeout: Timeout) => void,
  ) {}

  schedule(timeout: Timeout, delayMs: number): void {
    const { last } = this;
    if (last && (timeout.height - last.height || timeout.round - last.round || timeout.step - last.step) <= 0) return;
    last?.close();
    this.last = { ...timeout, close: this.process.setTimer(() => this.ring(timeout), delayMs).close };
  }
}
