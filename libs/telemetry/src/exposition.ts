import type { MetricFamily } from './metrics.ts';

/** Joins the threads' metrics into Prometheus's text format. A series that several threads have is summed. */
export async function exposeMetrics(
  byThread: MetricFamily[][],
  { namespace, chainId }: { namespace: string; chainId: string },
): Promise<{ contentType: string; text: string }> {
  const { AggregatorRegistry } = await import('prom-client');
  // Dashboards expect the `process_` metrics under their standard names.
  const named = (name: string) => (namespace && !name.startsWith('process_') ? `${namespace}_${name}` : name);
  const prefixed = byThread.map((families) =>
    families.map((family) => ({
      ...family,
      name: named(family.name),
      values: family.values.map((value) => ({ ...value, metricName: value.metricName && named(value.metricName) })),
    })),
  );
  const registry = AggregatorRegistry.aggregate(prefixed);
  registry.setDefaultLabels({ chain_id: chainId });
  return { contentType: registry.contentType, text: await registry.metrics() };
}
