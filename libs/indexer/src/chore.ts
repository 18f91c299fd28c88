import { setTimeout as sleep } from 'node:timers/promises';

const DESCRIPTOR_RETRY_MS = 250;

/** The process or the system has no file descriptor to spare, which passes once connections close. */
export function isOutOfDescriptors(error: unknown): boolean {
  return error instanceof Error && 'code' in error && (error.code === 'EMFILE' || error.code === 'ENFILE');
}

/** What a chore takes from its actor's context. */
export interface Lifetime {
  readonly signal: AbortSignal;
  fail(this: void, error: unknown): void;
  /** Hears once of each shortage of descriptors that holds the work up. Without it, a shortage is a failure. */
  delayed?(this: void, error: unknown): void;
}

/** Background work that runs when woken, never twice at once, and once more if it was woken meanwhile. */
export class Chore {
  private running?: Promise<void>;
  private woken = false;

  constructor(
    private readonly lifetime: Lifetime,
    private readonly work: () => Promise<void>,
  ) {}

  wake(): void {
    this.woken = true;
    this.running ??= Promise.resolve().then(() => this.run());
  }

  async idle(): Promise<void> {
    while (this.running) await this.running;
  }

  private async workThroughShortages(): Promise<void> {
    const { signal, delayed } = this.lifetime;
    for (let attempts = 0; !signal.aborted; attempts++) {
      try {
        return await this.work();
      } catch (error) {
        if (!delayed || !isOutOfDescriptors(error)) throw error;
        if (attempts === 0) delayed(error);
        await sleep(DESCRIPTOR_RETRY_MS);
      }
    }
  }

  private async run(): Promise<void> {
    const { signal, fail } = this.lifetime;
    try {
      while (this.woken && !signal.aborted) {
        this.woken = false;
        await this.workThroughShortages();
      }
    } catch (error) {
      if (!signal.aborted || error !== signal.reason) fail(error);
    } finally {
      this.running = undefined;
    }
  }
}
