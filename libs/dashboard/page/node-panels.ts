import type { DashboardData, ThreadRow } from '../src/data.ts';
import { duration, nameOf, percent } from '../src/wording.ts';
import { type Child, el, heading, meter, table, untrusted } from './elements.ts';
import { count, size } from './units.ts';

const SHOWN_BLOCKS = 8;
const NONE = '–';

export function figures({ blocks, height, sinceProgressMs, hasProgressed, peers, mempool }: DashboardData): Child[] {
  const figure = (label: string, value: string, note: string) =>
    el('div.card.figure', el('span', label), el('b', value), el('small', note));
  const timed = blocks.filter(({ intervalMs }) => intervalMs);
  const spanMs = timed.reduce((sum, { intervalMs = 0 }) => sum + intervalMs, 0);
  const txs = timed.reduce((sum, block) => sum + block.txs, 0);
  const window = `over ${timed.length} blocks`;
  const outbound = peers?.filter((peer) => peer.outbound).length ?? 0;
  return [
    figure('Height', count(height), hasProgressed ? `reached ${duration(sinceProgressMs)} ago` : 'as at the start'),
    figure('Block time', spanMs ? duration(spanMs / timed.length) : NONE, window),
    figure('Transactions', spanMs ? `${count((1000 * txs) / spanMs)}/s` : NONE, window),
    figure('Peers', peers ? count(peers.length) : NONE, peers ? `${outbound} out, ${peers.length - outbound} in` : ''),
    figure(
      'Mempool',
      mempool ? count(mempool.count) : NONE,
      mempool ? `${size(mempool.bytes)}, room for ${count(Math.max(0, mempool.capacity - mempool.count))}` : '',
    ),
  ];
}

export function blocksPanel({ blocks, validators }: DashboardData): Child[] {
  const rows = blocks
    .slice(-SHOWN_BLOCKS)
    .reverse()
    .map(({ height, hash, timeMs, proposer, round, txs, bytes }) => [
      count(height),
      Object.assign(el('code', hash.slice(0, 8)), { title: hash }),
      new Date(timeMs).toLocaleTimeString('en-GB'),
      untrusted(nameOf(validators.find(({ address }) => address === proposer) ?? { address: proposer }), proposer),
      el(round ? 'span.chip.warn' : 'span.faint', String(round ?? NONE)),
      count(txs),
      size(bytes),
    ]);
  const titles = ['Height', 'Hash', 'Time', 'Proposer', '>Round', '>Txs', '>Size'];
  return [heading('Recent blocks'), el('div.scroll', table(titles, rows, 'No blocks yet.'))];
}

export function txsPanel({ txs }: DashboardData): Child[] {
  const rows = txs.map(({ height, preview, bytes }) => [
    height === undefined ? el('span.chip.accent', 'mempool') : count(height),
    el('code', untrusted(preview)),
    size(bytes),
  ]);
  const list = table(['Block', 'Begins with', '>Size'], rows, 'None waiting, and none in the recent blocks.');
  return [heading('Transactions'), el('div.scroll', list)];
}

export function peersPanel({ peers }: DashboardData): Child[] {
  const rows = (peers ?? []).map(({ id, moniker, ip, outbound, height, bytesSent, bytesReceived }) => [
    untrusted(moniker || id, id),
    el('span', ip, el('span.faint', outbound ? ' out' : ' in')),
    height ? count(height) : NONE,
    size(bytesSent),
    size(bytesReceived),
  ]);
  const titles = ['Moniker', 'Address', '>Height', '>Sent', '>Received'];
  return [
    heading('Peers'),
    el('div.scroll', table(titles, rows, peers ? 'No peers.' : 'The network has not answered.')),
  ];
}

function threadRow({ name, answers, busy = 0, answerMs, heapBytes, actors }: ThreadRow): Child[] {
  const others = actors.map((actor) => actor.name).filter((actor) => actor !== name);
  const depth = actors.reduce((sum, actor) => sum + (actor.depth ?? 0), 0);
  const title = actors.map((actor) => `${actor.name}: ${actor.depth ?? NONE}`).join('\n');
  return [
    el('span', name, others.length > 0 && el('span.faint', ` ${others.join(', ')}`)),
    answers
      ? el('span.load', meter([busy, busy > 0.9 ? 'warn' : 'accent']), percent(Math.round(100 * busy) / 100))
      : el('span.chip.bad', 'not answering'),
    Object.assign(el('span', answers ? count(depth) : NONE), { title }),
    duration(answerMs),
    heapBytes ? size(heapBytes) : NONE,
  ];
}

export function actorsPanel({ threads }: DashboardData): Child[] {
  const titles = ['Thread', 'Busy', '>Mailbox', '>Reply', '>Heap'];
  return [heading('Actors'), el('div.scroll', table(titles, threads.map(threadRow), 'No thread has answered.'))];
}
