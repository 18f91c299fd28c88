export interface MetricSample {
  name: string;
  labels: Record<string, string>;
  value: number;
}

/** Reads Prometheus's text format, as far as the node and the reference use it. */
export function parseMetrics(text: string): MetricSample[] {
  return Array.from(text.matchAll(/^(\w+)\{(.*)\} (\S+)$/gm), ([, name = '', labels = '', value]) => ({
    name,
    labels: Object.fromEntries(Array.from(labels.matchAll(/(\w+)="([^"]*)"/g), ([, key = '', is = '']) => [key, is])),
    value: Number(value),
  }));
}

export async function scrape(port: number) {
  const text = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  const series = parseMetrics(text);
  /** The series of this name that have at least these labels. */
  const select = (name: string, labels: Record<string, string> = {}) =>
    series.filter((each) => each.name === name && Object.entries(labels).every(([key, is]) => each.labels[key] === is));
  return { text, series, select };
}
