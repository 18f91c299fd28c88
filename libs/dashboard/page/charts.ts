import type { BlockRow, DashboardData } from '../src/data.ts';
import { duration } from '../src/wording.ts';
import { type Child, el, heading, svg } from './elements.ts';
import { count } from './units.ts';

const SLOTS = 59;
const HEIGHT = 100;

/** The next round number whose half is round too. */
function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value || 1));
  return power * ([1, 2, 3, 4, 6, 8].find((step) => step * power >= value) ?? 10);
}

/** A bar for each block, the newest at the right. A block that took more than one round stands out. */
function bars(blocks: BlockRow[], valueOf: (block: BlockRow) => number, label: (value: number) => string): Child {
  const timed = blocks.filter(({ intervalMs }) => intervalMs);
  if (timed.length === 0) return el('p.empty', 'Too few blocks so far.');
  const top = roundUp(Math.max(...timed.map(valueOf)));
  const rects = timed.map((block, index) => {
    const height = (HEIGHT * valueOf(block)) / top;
    const x = SLOTS - timed.length + index + 0.12;
    const title = svg('title', {}, `Block ${block.height}: ${label(valueOf(block))}`);
    return svg('rect', { x, y: HEIGHT - height, width: 0.76, height, class: block.round ? 'retried' : 'plain' }, title);
  });
  return el(
    'div.chart',
    el('div.axis', ...[top, top / 2, 0].map((value) => el('span', value ? label(value) : '0'))),
    svg('svg', { viewBox: `0 0 ${SLOTS} ${HEIGHT}`, preserveAspectRatio: 'none', role: 'img' }, ...rects),
  );
}

export function blockTimeChart({ blocks }: DashboardData): Child[] {
  const note = blocks.some(({ round }) => round) ? 'amber blocks took more than one round' : 'for each recent block';
  return [heading('Block time', note), bars(blocks, ({ intervalMs = 0 }) => intervalMs, duration)];
}

export function txRateChart({ blocks }: DashboardData): Child[] {
  const rate = ({ txs, intervalMs = Infinity }: BlockRow) => (1000 * txs) / intervalMs;
  return [heading('Transaction rate', 'for each recent block'), bars(blocks, rate, (value) => `${count(value)}/s`)];
}
