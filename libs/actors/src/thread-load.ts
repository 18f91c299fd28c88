// What each thread reports of its load, for the dashboard and the metrics.
import type { MetricFamily } from '@encke/telemetry';

export interface ActorLoad {
  actor: string;
  /** The messages that have arrived and whose handlers have not settled. */
  depth: number;
  /** How long it has held messages without finishing one. */
  stalledMs: number;
}

export interface ThreadLoad {
  actors: ActorLoad[];
  /** The event loop's time at work and idle, since the thread began. */
  activeMs: number;
  idleMs: number;
  heapBytes: number;
  /** The longest that the event loop was held up since the last request for metrics. */
  lagMs?: number;
  metrics?: MetricFamily[];
}

export interface ThreadReport {
  thread: string;
  actors: string[];
  /** How long the request took, or has waited so far. */
  answerMs: number;
  /** Undefined if the thread has not answered in time. */
  load?: ThreadLoad;
}

/** Asks every thread, and waits at most `deadlineMs` for one that is stuck. */
export type GetThreadReports = (options: { deadlineMs: number; metrics?: boolean }) => Promise<ThreadReport[]>;
