/** Keeps one request in flight and shares it among callers, so that requests don't pile up at an actor that is stuck. */
export class SingleFlight<T> {
  private pending?: { answer: Promise<T>; askedAtMs: number };

  constructor(private readonly ask: () => Promise<T>) {}

  /** The answer is undefined if the request has been open for `deadlineMs`, also through earlier calls. */
  async within(deadlineMs: number): Promise<{ answer?: T; waitedMs: number }> {
    this.pending ??= { askedAtMs: performance.now(), answer: this.ask().finally(() => (this.pending = undefined)) };
    const { answer, askedAtMs } = this.pending;
    const waited = () => performance.now() - askedAtMs;
    if (waited() >= deadlineMs) return { waitedMs: waited() };
    let timer: NodeJS.Timeout | undefined;
    // If this thread was the one held up, the answer may be waiting behind the timer.
    const late = new Promise<undefined>((resolve) => {
      timer = setTimeout(() => setImmediate(resolve, undefined), Math.ceil(deadlineMs - waited()));
    });
    return { answer: await Promise.race([answer, late]).finally(() => clearTimeout(timer)), waitedMs: waited() };
  }
}
