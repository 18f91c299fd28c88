import { expect, test } from 'vitest';
import { collectMetrics, exposeMetrics, openMetrics } from './index.ts';

const settings = (prometheus) => ({ instrumentation: { prometheus } });

test('there are no metrics while they are off', async () => {
  const off = settings(false);
  expect(await openMetrics(off)).toBeUndefined();
  expect(await collectMetrics(off)).toEqual([]);
});

test("a thread's actors share metrics, and another node's do not", async () => {
  const [one, other] = [settings(true), settings(true)];
  for (const each of [one, one, other]) (await openMetrics(each)).counter('sent', 'Sent.', ['to']).inc({ to: 'a' }, 2);
  expect(await collectMetrics(one)).toMatchObject([{ name: 'sent', values: [{ labels: { to: 'a' }, value: 4 }] }]);
  expect(await collectMetrics(other)).toMatchObject([{ values: [{ value: 2 }] }]);
});

test("threads' series are summed, under the namespace and with the chain's id as text", async () => {
  const threads = [settings(true), settings(true)];
  for (const each of threads)
    (await openMetrics(each)).histogram('time', 'Time.', [1], ['call']).observe({ call: 'info' }, 0.25);
  const { text } = await exposeMetrics(await Promise.all(threads.map(collectMetrics)), {
    namespace: 'ns',
    chainId: 'a"\n',
  });
  expect(text).toContain('# TYPE ns_time histogram');
  expect(text).toContain('ns_time_sum{call="info",chain_id="a\\"\\n"} 0.5');
  expect(text).toMatch(/^ns_time_bucket\{le="\+Inf",.*\} 2$/m);
});

test('a gauge can be set just before each scrape', async () => {
  const on = settings(true);
  const metrics = await openMetrics(on);
  const gauge = metrics.gauge('size', 'Size.');
  let size = 0;
  metrics.onScrape(() => gauge.set(++size));
  await collectMetrics(on);
  expect(await collectMetrics(on)).toMatchObject([{ values: [{ value: 2 }] }]);
});
