// How a thread tells of its load. Nothing is measured between two questions, except lag while metrics are on.
import { type IntervalHistogram, monitorEventLoopDelay, performance } from 'node:perf_hooks';
import { getHeapStatistics } from 'node:v8';
import { collectMetrics, type MetricFamily } from '@encke/telemetry';
import type { Mailbox } from './mailbox.ts';

export interface ActorLoad {
  actor: string;
  /** The messages that have arrived and whose handlers have not settled. */
  depth: number;
  /** How long it has held messages without finishing one. */
  stalledMs: number;
}

export interface ThreadLoad {
  actors: ActorLoad[];
  /** The event loop's time at work and at rest, since the thread began. */
  activeMs: number;
  idleMs: number;
  heapBytes: number;
  /** The longest that the event loop was held up since the last question for metrics. */
  lagMs?: number;
  metrics?: MetricFamily[];
}

export interface ThreadReport {
  thread: string;
  actors: string[];
  /** How long the question took, or has waited so far. */
  answerMs: number;
  /** Undefined if the thread has not answered in time. */
  load?: ThreadLoad;
}

/** Asks every thread, and waits at most `deadlineMs` for one that is stuck. */
export type Survey = (options: { deadlineMs: number; metrics?: boolean }) => Promise<ThreadReport[]>;

export interface LoadQuestion {
  kind: 'load';
  metrics: boolean;
}

/** Each tick wakes an idle thread, so a shorter stall than this can go unseen. */
const LAG_RESOLUTION_MS = 50;

/** Answers the questions about its own thread. */
export class Probe {
  private delays?: IntervalHistogram;

  constructor(
    private readonly settings: unknown,
    private readonly mailboxes: () => Mailbox[],
  ) {}

  async answer({ metrics }: LoadQuestion): Promise<ThreadLoad> {
    const { active, idle } = performance.eventLoopUtilization();
    const load = {
      actors: this.mailboxes().map(({ actor, depth, stalledMs }) => ({ actor, depth, stalledMs })),
      activeMs: active,
      idleMs: idle,
      heapBytes: getHeapStatistics().used_heap_size,
    };
    if (!metrics) return load;
    return { ...load, lagMs: this.takeLagMs(), metrics: await collectMetrics(this.settings as object) };
  }

  close(): void {
    this.delays?.disable();
  }

  /** The first scrape starts the measuring, so a node that nobody scrapes has no timer. */
  private takeLagMs(): number {
    this.delays ??= monitorEventLoopDelay({ resolution: LAG_RESOLUTION_MS });
    this.delays.enable();
    const longestMs = this.delays.max / 1e6;
    this.delays.reset();
    return Math.max(0, longestMs - LAG_RESOLUTION_MS);
  }
}

/** Puts one question at a time, so that they don't pile up before somebody who is stuck. */
export class Inquiry<T> {
  private pending?: { answer: Promise<T>; askedAtMs: number };

  constructor(private readonly ask: () => Promise<T>) {}

  /** The answer is undefined if the question has been open for `deadlineMs`, also through earlier calls. */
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
