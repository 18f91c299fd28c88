import type { BenchmarkResults } from './results.ts';

const [WIDTH, LABELS_WIDTH, VALUE_WIDTH] = [760, 290, 60];
const [TOP, ROW_HEIGHT, BAR_HEIGHT, FOOT] = [66, 26, 16, 52];
/** Mid-tones, each with a contrast of over 4 to 1 against both white and near-black, so the page's theme doesn't matter. */
const [INK, AHEAD, BEHIND] = ['#747b84', '#2f7bd9', '#c9591c'];

export interface Bar {
  label: string;
  /** Above 1 where Encke does better, whichever way the figure runs. */
  advantage: number;
}

export function barsOf({ cases }: BenchmarkResults): Bar[] {
  return cases
    .flatMap(({ rows }) => rows)
    .flatMap(({ label, ratio, better }) =>
      label && ratio ? [{ label, advantage: better === 'lower' ? 1 / ratio : ratio }] : [],
    );
}

const escaped = (words: string) => words.replace(/[&<>"]/g, (char) => `&#${char.charCodeAt(0)};`);
const times = (factor: number) => `${Number(factor.toPrecision(2))}×`;

function text(x: number, y: number, words: string, attributes = ''): string {
  return `<text x="${x.toFixed(1)}" y="${y}"${attributes && ` ${attributes}`}>${escaped(words)}</text>`;
}

/** Bars grow from parity on a logarithmic axis, so that twice as good and half as good are equally long. */
export function drawChart(results: BenchmarkResults, peerName: string): string {
  const bars = barsOf(results);
  if (bars.length === 0) throw new Error('the results hold no ratio to draw: run the benchmark with --peer');
  const powers = bars.map(({ advantage }) => Math.log2(advantage));
  const [least, most] = [Math.floor(Math.min(0, ...powers)), Math.ceil(Math.max(1, ...powers))];
  const xOf = (power: number) =>
    LABELS_WIDTH + ((power - least) / (most - least)) * (WIDTH - LABELS_WIDTH - VALUE_WIDTH);
  const bottom = TOP + bars.length * ROW_HEIGHT;

  const grid = Array.from({ length: most - least + 1 }, (_, index) => least + index).flatMap((power) => [
    `<path d="M${xOf(power).toFixed(1)} ${TOP - 4}V${bottom}" stroke="${INK}" opacity="${power === 0 ? 1 : 0.2}"/>`,
    text(
      xOf(power),
      bottom + 16,
      power < 0 ? `1/${2 ** -power}` : `${2 ** power}×`,
      'text-anchor="middle" font-size="12"',
    ),
  ]);
  const rows = bars.flatMap(({ label, advantage }, index) => {
    const [y, end] = [TOP + index * ROW_HEIGHT, xOf(Math.log2(advantage))];
    const [left, right] = [Math.min(xOf(0), end), Math.max(xOf(0), end)];
    const fill = `fill="${advantage >= 1 ? AHEAD : BEHIND}"`;
    return [
      text(LABELS_WIDTH - 14, y + 13, label, 'text-anchor="end"'),
      `<rect x="${left.toFixed(1)}" y="${y}" width="${(right - left).toFixed(1)}" height="${BAR_HEIGHT}" rx="2" ${fill}/>`,
      text(right + 6, y + 13, times(advantage), `${fill} font-weight="600"`),
    ];
  });
  const title = `Encke against ${peerName}`;
  const { seconds, runs, scale } = results.settings;
  const method = `${results.machine}; ${seconds} s, median of ${runs}${scale === 1 ? '' : `, scale ${scale}`}`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" viewBox="0 0 ${WIDTH} ${bottom + FOOT}" role="img" font-family="system-ui, sans-serif" font-size="13" fill="${INK}">`,
    `<title>${escaped(title)}</title>`,
    text(8, 22, title, 'font-size="17" font-weight="600"'),
    text(
      8,
      43,
      'How many times better: more work a second, or less time, CPU, memory or bytes. Below 1×, Encke is behind.',
    ),
    ...grid,
    ...rows,
    text(8, bottom + FOOT - 10, method, 'font-size="11"'),
    '</svg>\n',
  ].join('\n');
}
