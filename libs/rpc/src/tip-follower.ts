import type { TipNotice } from '@encke/messages';

/** Blocks that come faster than this are looked up this often, and at each request, unless a client waits for them. */
const REST_MS = 250;

export interface TipReaders {
  /** The last height that they know of. */
  tip(): number;
  advance(height: number): void;
  areWaiting(): boolean;
}

/** Keeps the RPC's tip up to date, without waking its thread for each of many blocks that nobody waits for. */
export class TipFollower {
  private toldAtMs = -Infinity;
  private rest?: NodeJS.Timeout;

  constructor(
    private readonly notice: TipNotice,
    private readonly readers: TipReaders,
  ) {}

  /** Takes execution's message. */
  told(height: number): void {
    this.advance(height);
    const nowMs = performance.now();
    if (nowMs - this.toldAtMs < REST_MS && !this.rest && !this.readers.areWaiting()) this.beginRest();
    this.toldAtMs = nowMs;
  }

  /** Call it before each request. */
  readonly catchUp = (): void => {
    if (this.rest) this.advance(this.notice.height);
  };

  /** Call it before a client begins to wait for blocks. */
  readonly wake = (): void => {
    if (!this.rest) return;
    this.close();
    this.notice.setResting(false);
    this.advance(this.notice.height);
  };

  close(): void {
    clearInterval(this.rest);
    this.rest = undefined;
  }

  private beginRest(): void {
    let lastTip = this.readers.tip();
    this.notice.setResting(true);
    this.rest = setInterval(() => {
      this.catchUp();
      if (this.readers.tip() === lastTip) this.wake();
      lastTip = this.readers.tip();
    }, REST_MS);
  }

  private advance(height: number): void {
    if (height > this.readers.tip()) this.readers.advance(height);
  }
}
