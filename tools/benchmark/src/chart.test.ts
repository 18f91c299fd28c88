import { expect, test } from 'vitest';
import { barsOf, drawChart } from './chart.ts';

const resultsWith = (rows) => ({ machine: 'm', settings: { seconds: 1, runs: 1, scale: 1 }, cases: [{ rows }] });
const RESULTS = resultsWith([
  { label: 'Rate', better: 'higher', ratio: 4 },
  { label: 'Memory', better: 'lower', ratio: 4 },
  { label: 'Failed for the peer', better: 'lower' },
  { better: 'higher', ratio: 9 },
]);

test('a bar shows how many times better Encke is, whichever way its figure runs', () => {
  expect(barsOf(RESULTS)).toEqual([
    { label: 'Rate', advantage: 4 },
    { label: 'Memory', advantage: 0.25 },
  ]);
});

test('a loss is drawn as long as the same gain, on the other side of parity', () => {
  const bars = drawChart(RESULTS, 'peer').matchAll(/<rect x="([\d.]+)" y="\d+" width="([\d.]+)"/g);
  const [gain, loss] = [...bars].map(([, x, width]) => ({ x: Number(x), width: Number(width) }));
  expect(loss).toEqual({ x: gain.x - gain.width, width: gain.width });
});

test("a peer's name stays text", () => {
  expect(drawChart(RESULTS, '<b>&')).toContain('Encke against &#60;b&#62;&#38;');
});

test('results without a ratio are refused', () => {
  expect(() => drawChart(resultsWith([]), 'peer')).toThrow('run the benchmark with --peer');
});
