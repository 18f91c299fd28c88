import { setTimeout as sleep } from 'node:timers/promises';

const DESCRIPTOR_RETRY_MS = 250;

/** The process or the system has no file descriptor to spare, which ends once connections close. */
export function isOutOfDescriptors(error: unknown): boolean {
  return error instanceof Error && 'code' in error && (error.code === 'EMFILE' || error.code === 'ENFILE');
}

/** What a background task takes from its actor's context. */
export interface TaskContext {
  readonly signal: AbortSignal;
  fail(this: void, error: unknown): void;
  /** If given, work that fails for lack of file descriptors is retried, and this is called at its first failure. */
  onOutOfDescriptors?(this: void, error: unknown): void;
}

/** Background work that runs when woken, never twice at once, and once more if it was woken meanwhile. */
export class BackgroundTask {
  private running?: Promise<void>;
  private woken = false;

  constructor(
    private readonly context: TaskContext,
    private readonly work: () => Promise<void>,
  ) {}

  wake(): void {
    this.woken = true;
    this.running ??= Promise.resolve().then(() => this.run());
  }

  async idle(): Promise<void> {
    while (this.running) await this.running;
  }

  private async runWithRetries(): Promise<void> {
    const { signal, onOutOfDescriptors } = this.context;
    for (let attempts = 0; !signal.aborted; attempts++) {
      try {
        return await this.work();
      } catch (error) {
        if (!onOutOfDescriptors || !isOutOfDescriptors(error)) throw error;
        if (attempts === 0) onOutOfDescriptors(error);
        await sleep(DESCRIPTOR_RETRY_MS);
      }
    }
  }

  private async run(): Promise<void> {
    const { signal, fail } = this.context;
    try {
      while (this.woken && !signal.aborted) {
        this.woken = false;
        await this.runWithRetries();
      }
    } catch (error) {
      if (!signal.aborted || error !== signal.reason) fail(error);
    } finally {
      this.running = undefined;
    }
  }
}
