import type { SimProcess } from '../runtime/process.ts';
import type { ModelTimeout } from './wal.ts';

/** CometBFT runs one timeout at a time. One for a later step replaces it, and any other is ignored. */
export class ModelTimeoutTicker {
  private last?: ModelTimeout & { close(): void };

  constructor(
    private readonly process: SimProcess,
    private readonly ring: (timeout: ModelTimeout) => void,
  ) {}

  schedule(timeout: ModelTimeout, delayMs: number): void {
    const { last } = this;
    if (last && (timeout.height - last.height || timeout.round - last.round || timeout.step - last.step) <= 0) return;
    last?.close();
    this.last = { ...timeout, close: this.process.setTimer(() => this.ring(timeout), delayMs).close };
  }
}
