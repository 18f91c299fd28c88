import type { DashboardData, RoundStatus, SyncStatus, ValidatorRow, VoteChoice, VoteShares } from '../src/data.ts';
import { duration, nameOf, percent } from '../src/wording.ts';
import { type Child, el, heading, meter, svg, table, untrusted } from './elements.ts';
import { count } from './units.ts';

const STEPS = ['propose', 'prevote', 'precommit', 'commit'] as const;
const STRIP_SLOTS = 59;
const PROPOSALS = { none: 'none yet', partial: 'arriving', whole: 'received' };

const line = (label: string, ...value: Child[]) => el('div.line', el('span', label), el('b', ...value));

function votes(label: string, { blockShare, nilShare }: VoteShares): Child {
  const bar = meter([blockShare, 'good'], [nilShare, 'warn']);
  return el('div.votes', line(label, percent(blockShare + nilShare)), el('div.quorum', bar));
}

function syncPanel({ of, done, total }: SyncStatus): Child[] {
  return [
    heading(of === 'blocks' ? 'Block sync' : 'State sync'),
    line(of === 'blocks' ? 'Blocks' : 'Chunks', total ? `${count(done)} of ${count(total)}` : 'none on offer'),
    meter([total && done / total, 'accent']),
  ];
}

function roundNote({ step, workingMs }: RoundStatus): string {
  if (workingMs !== undefined) return `for ${duration(workingMs)}`;
  return step === 'rest' ? 'waiting for transactions' : 'about to begin';
}

export function roundPanel({ round, sync, validators }: DashboardData): Child[] {
  if (sync) return syncPanel(sync);
  if (!round) return [heading('Round'), el('p.empty', 'Consensus has not answered.')];
  const proposer = validators.find(({ isProposer }) => isProposer);
  return [
    heading(`Height ${count(round.height)}, round ${round.round}`, roundNote(round)),
    el('ol.steps', ...STEPS.map((step) => el(step === round.step ? 'li.current' : 'li', step))),
    line('Proposer', proposer && untrusted(nameOf(proposer))),
    line('Proposal', PROPOSALS[round.proposal]),
    votes('Prevotes', round.prevotes),
    votes('Precommits', round.precommits),
    el('p.legend', 'The mark is at two thirds of the power.'),
  ];
}

function strip(letters: string): Child {
  const cells = [...letters.padStart(STRIP_SLOTS, '-').slice(-STRIP_SLOTS)].map((letter, x) =>
    svg('rect', { x: x + 0.12, width: 0.76, height: 1, class: { s: 'signed', m: 'missed' }[letter] ?? 'unknown' }),
  );
  return svg('svg', { class: 'strip', viewBox: `0 0 ${STRIP_SLOTS} 1`, preserveAspectRatio: 'none' }, ...cells);
}

export function validatorsPanel({ validators, signing, round, verdict }: DashboardData): Child[] {
  const isOverdue = verdict.state === 'slow' || verdict.state === 'halted';
  const vote = (choice: VoteChoice, step: RoundStatus['step']) => {
    if (choice) return el(choice === 'block' ? 'span.chip.good' : 'span.chip.warn', choice);
    return isOverdue && round?.step === step ? el('span.chip.bad', 'missing') : el('span.faint', '–');
  };
  const row = (validator: ValidatorRow): Child[] => {
    const letters = signing[validator.address] ?? '';
    const missed = letters.replace(/[^m]/g, '').length;
    return [
      el(
        'span.who',
        untrusted(nameOf(validator), validator.address),
        validator.isSelf && el('span.chip', 'this node'),
        validator.isProposer && el('span.chip.accent', 'proposer'),
      ),
      Object.assign(el('span', percent(validator.share)), { title: validator.power }),
      vote(validator.prevote, 'prevote'),
      vote(validator.precommit, 'precommit'),
      strip(letters),
      el(missed ? 'b.alarm' : 'span.faint', String(missed)),
    ];
  };
  const titles = ['Validator', '>Power', 'Prevote', 'Precommit', 'Recent commits', '>Missed'];
  return [heading('Validators'), el('div.scroll', table(titles, validators.map(row), 'No validators yet.'))];
}
