import type { ThreadReport } from '@encke/actors';
import type { NodeContext } from '@encke/messages';
import { exposeMetrics, type MetricFamily, type Metrics } from '@encke/telemetry';
import { type PageHandler, respond } from './respond.ts';

const SCRAPE_DEADLINE_MS = 2000;

/** Defines the metrics of the actors and the process. Returns what sets them from the threads' reports. */
function measureLoad(metrics: Metrics): (reports: ThreadReport[]) => void {
  const ofActor = (name: string, help: string) => metrics.gauge(`actor_${name}`, help, ['actor', 'thread']);
  const depth = ofActor('mailbox_depth', 'Messages that have arrived and are not yet dealt with.');
  const lag = ofActor('event_loop_lag_seconds', "The longest hold-up of the actor's thread since the last scrape.");
  const up = metrics.gauge('thread_up', '1 if the thread answered this scrape.', ['thread']);
  const busy = metrics.counter('thread_busy_seconds_total', 'Time that its event loop was at work.', ['thread']);
  const heap = metrics.gauge('thread_heap_bytes', 'Its JavaScript heap in use.', ['thread']);
  const cpu = metrics.counter('process_cpu_seconds_total', 'User and system CPU time.');
  const memory = metrics.gauge('process_resident_memory_bytes', 'Resident memory, mapped stores included.');
  const start = metrics.gauge('process_start_time_seconds', 'When the process began, in Unix time.');
  start.set(Math.round(Date.now() / 1000 - process.uptime()));

  return (reports) => {
    for (const { thread, actors, answerMs, load } of reports) {
      up.set({ thread }, load ? 1 : 0);
      for (const actor of actors) lag.set({ actor, thread }, (load?.lagMs ?? answerMs) / 1000);
      if (!load) continue;
      for (const each of load.actors) depth.set({ actor: each.actor, thread }, each.depth);
      heap.set({ thread }, load.heapBytes);
      busy.remove({ thread });
      busy.inc({ thread }, load.activeMs / 1000);
    }
    const { user, system } = process.cpuUsage();
    cpu.reset();
    cpu.inc((user + system) / 1e6);
    memory.set(process.memoryUsage.rss());
  };
}

/** Gathers every thread's metrics at each request. `own` is for those that are derived from the threads' reports. */
export function metricsPage({ settings, threadReports }: NodeContext, chainId: string, own: Metrics): PageHandler {
  const { namespace } = settings.instrumentation;
  const setLoad = measureLoad(own);
  /** A stuck thread's last values are kept, since Prometheus would take a counter that fell for a restart. */
  const latest = new Map<string, MetricFamily[]>();
  return async (_request, response) => {
    const reports = (await threadReports?.({ deadlineMs: SCRAPE_DEADLINE_MS, metrics: true })) ?? [];
    for (const { thread, load } of reports) if (load?.metrics) latest.set(thread, load.metrics);
    setLoad(reports);
    const { contentType, text } = await exposeMetrics([...latest.values(), await own.collect()], {
      namespace,
      chainId,
    });
    respond(response, 200, contentType, text);
  };
}
