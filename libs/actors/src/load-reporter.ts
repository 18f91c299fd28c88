import { type IntervalHistogram, monitorEventLoopDelay, performance } from 'node:perf_hooks';
import { getHeapStatistics } from 'node:v8';
import { collectMetrics } from '@encke/telemetry';
import type { Mailbox } from './mailbox.ts';
import type { ThreadLoad } from './thread-load.ts';

export interface LoadRequest {
  kind: 'load';
  metrics: boolean;
}

/** Each tick wakes an idle thread, so a shorter stall than this can go unseen. */
const LAG_RESOLUTION_MS = 50;

/** Reports the load of its own thread. It measures nothing between two requests, except lag once metrics are scraped. */
export class LoadReporter {
  private delays?: IntervalHistogram;

  constructor(
    private readonly settings: unknown,
    private readonly mailboxes: () => Mailbox[],
  ) {}

  async report({ metrics }: LoadRequest): Promise<ThreadLoad> {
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
