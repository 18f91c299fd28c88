// Asks the node for its data each second while the page is visible, and draws it.
import type { DashboardData, HealthVerdict } from '../src/data.ts';
import { blockTimeChart, txRateChart } from './charts.ts';
import { roundPanel, validatorsPanel } from './consensus-panels.ts';
import { type Child, el, untrusted, update } from './elements.ts';
import { actorsPanel, blocksPanel, figures, peersPanel, txsPanel } from './node-panels.ts';

const REFRESH_MS = 1000;
const TIMEOUT_MS = 5000;
const LABELS = { healthy: 'Healthy', waiting: 'Waiting', slow: 'Slow', halted: 'Halted', unreachable: 'Unreachable' };

const PANELS: Record<string, (data: DashboardData) => Child[]> = {
  identity: ({ chainId, moniker }) => [el('b', 'Encke'), untrusted(chainId), el('span.faint', untrusted(moniker))],
  figures,
  round: roundPanel,
  validators: validatorsPanel,
  'block-time': blockTimeChart,
  'tx-rate': txRateChart,
  blocks: blocksPanel,
  txs: txsPanel,
  peers: peersPanel,
  actors: actorsPanel,
};

const draw = (id: string, children: Child[]) => update(document.getElementById(id)!, children);

function showVerdict(state: keyof typeof LABELS, { headline, details }: Omit<HealthVerdict, 'state'>): void {
  document.body.dataset.state = state;
  document.title = `${LABELS[state]} · Encke`;
  const title = Object.assign(el('h1', headline), { ariaLive: 'polite' });
  draw('verdict', [el('span.state', LABELS[state]), el('div', title, ...details.map((detail) => el('p', detail)))]);
}

async function fetchData(): Promise<DashboardData | undefined> {
  try {
    const response = await fetch('?data', { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (!response.ok) throw new Error(`HTTP status ${response.status}`);
    return (await response.json()) as DashboardData;
  } catch (error) {
    const details = [`${(error as Error).message}. What is below is the last that it said.`];
    showVerdict('unreachable', { headline: 'The node is not answering', details });
    return undefined;
  }
}

for (;;) {
  if (document.hidden) await new Promise((show) => document.addEventListener('visibilitychange', show, { once: true }));
  const data = await fetchData();
  if (data) {
    showVerdict(data.verdict.state, data.verdict);
    for (const [id, panel] of Object.entries(PANELS)) draw(id, panel(data));
  }
  await new Promise((wake) => setTimeout(wake, REFRESH_MS));
}
