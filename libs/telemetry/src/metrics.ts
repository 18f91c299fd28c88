import type * as prom from 'prom-client';

export interface MetricSettings {
  instrumentation: { prometheus: boolean };
}

/** One metric and all its series, as plain data that can cross threads. */
export type MetricFamily = prom.MetricObjectWithValues<prom.MetricValueWithName<string>>;

/** Makes the metrics of one thread. Names leave out the namespace, and labels leave out `chain_id`. */
export class Metrics {
  private readonly registry: prom.Registry;
  private readonly refreshers: (() => void)[] = [];

  constructor(private readonly client: typeof prom) {
    this.registry = new client.Registry();
  }

  counter<Label extends string = never>(name: string, help: string, labelNames: Label[] = []): prom.Counter<Label> {
    return this.once(name, (registers) => new this.client.Counter({ name, help, labelNames, registers }));
  }

  gauge<Label extends string = never>(name: string, help: string, labelNames: Label[] = []): prom.Gauge<Label> {
    return this.once(name, (registers) => new this.client.Gauge({ name, help, labelNames, registers }));
  }

  /** `buckets` are upper bounds in rising order. Left out, they run from 5 ms to 10 s. */
  histogram<Label extends string = never>(
    name: string,
    help: string,
    buckets?: number[],
    labelNames: Label[] = [],
  ): prom.Histogram<Label> {
    const options = { name, help, labelNames, ...(buckets && { buckets }) };
    return this.once(name, (registers) => new this.client.Histogram({ ...options, registers }));
  }

  /** Runs before each scrape: the place to set a gauge whose value can be read at any time. */
  onScrape(refresh: () => void): void {
    this.refreshers.push(refresh);
  }

  collect(): Promise<MetricFamily[]> {
    for (const refresh of this.refreshers) refresh();
    return this.registry.getMetricsAsJSON();
  }

  /** Actors that share a thread may both ask for one metric. */
  private once<M extends prom.Metric>(name: string, make: (registers: prom.Registry[]) => M): M {
    return (this.registry.getSingleMetric(name) as M | undefined) ?? make([this.registry]);
  }
}

/** A thread's actors share one settings object, and two nodes in one process never do. */
const opened = new WeakMap<object, Promise<Metrics>>();

/** This thread's metrics, for an actor's `context.settings`. Undefined when they are off, so `metrics?.` costs nothing. */
export async function openMetrics(settings: MetricSettings): Promise<Metrics | undefined> {
  if (!settings.instrumentation.prometheus) return undefined;
  if (!opened.has(settings)) {
    const loaded = import('prom-client').then((client) => new Metrics(client));
    opened.set(settings, loaded);
  }
  return opened.get(settings);
}

/** The present values of all that this thread's actors have made with these settings. */
export async function collectMetrics(settings: object): Promise<MetricFamily[]> {
  return (await opened.get(settings))?.collect() ?? [];
}
