/** What a chore takes from its actor's context. */
export interface Lifetime {
  readonly signal: AbortSignal;
  fail(this: void, error: unknown): void;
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

  private async run(): Promise<void> {
    const { signal, fail } = this.lifetime;
    try {
      while (this.woken && !signal.aborted) {
        this.woken = false;
        await this.work();
      }
    } catch (error) {
      if (!signal.aborted || error !== signal.reason) fail(error);
    } finally {
      this.running = undefined;
    }
  }
}
