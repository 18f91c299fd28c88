import { expect, test } from 'vitest';
import { assessHealth, healthThresholds } from './verdict.ts';

const THRESHOLDS = healthThresholds({
  timeoutProposeMs: 3000,
  timeoutPrevoteMs: 1000,
  timeoutPrecommitMs: 1000,
  timeoutCommitMs: 1000,
});
const HOUR = 3_600_000;
const tally = (blockShare, nilShare = 0) => ({ blockShare, nilShare, hasQuorum: blockShare + nilShare > 2 / 3 });
const validator = (name, share, fields) => ({ name, address: name, share, ...fields });
const thread = (name, actor, fields) => ({ name, answers: true, answerMs: 2000, actors: [actor], ...fields });
const round = (fields) => ({
  height: 8,
  round: 0,
  step: 'prevote',
  workingMs: HOUR,
  startsInMs: 0,
  proposal: 'whole',
  prevotes: tally(0.6),
  precommits: tally(0),
  ...fields,
});
const idle = round({ step: 'rest', workingMs: undefined });
const syncing = { round: undefined, sync: { of: 'blocks', done: 7, total: 900 } };

/** An hour after the last block, with 40% of the power silent. */
const STALLED = {
  height: 7,
  sinceProgressMs: HOUR,
  hasProgressed: true,
  round: round(),
  validators: [validator('ann', 0.6, { prevote: 'block', isSelf: true }), validator('bo', 0.4, { isProposer: true })],
  peers: [{ height: 8 }],
  threads: [],
};

test('the default timeouts give 5 s until slow and 26 s until halted', () => {
  expect(THRESHOLDS).toEqual({ slowMs: 5000, haltedMs: 26_000 });
});

test.each([
  ['blocks come', { round: round({ workingMs: 90 }), sinceProgressMs: 900 }, /^healthy.*Block 7 .* 900 ms ago/],
  ['the node has just started', { round: round({ workingMs: 90 }), hasProgressed: false }, /^waiting.*None has come/],
  ['votes are late', { round: round({ workingMs: 6000 }) }, /^slow.*not voting/],
  ['votes are missing', {}, /^halted 1 validator with 40% .* is not voting Missing: bo \(40%\)\. 60% has prevoted/],
  ['precommits are missing', { round: round({ step: 'precommit' }) }, /^halted.*ann.*bo.*precommitted.*its signer/],
  ['peers are ahead', { peers: [{ height: 20 }] }, /^halted.*1 of 1 peers report a later height/],
  ['no peer is left', { peers: [] }, /^halted This node has no peers/],
  ['the chain is idle', { round: idle }, /^waiting Waiting for transactions/],
  ['it is idle without peers', { round: idle, peers: [] }, /^halted This node has no peers/],
  [
    'a sole validator is idle',
    { round: idle, peers: [], validators: [validator('ann', 1, { isSelf: true })] },
    /^waiting/,
  ],
  ['a long rest has just ended', { round: round({ workingMs: 20 }) }, /^healthy/],
  [
    'genesis is tomorrow',
    { round: round({ step: 'pause', workingMs: undefined, startsInMs: 24 * HOUR }), peers: [], hasProgressed: false },
    /^waiting Waiting for the genesis time.*24 h/,
  ],
  [
    'rounds fail',
    { round: round({ round: 4, step: 'propose', proposal: 'none', previous: tally(0.4, 0.6) }) },
    /^halted 4 rounds .* 60% for none.*No proposal has come from bo/,
  ],
  [
    'an app in another process hangs',
    { round: round({ step: 'commit' }), threads: [thread('main', { name: 'execution', stalledMs: HOUR })] },
    /^halted The app is not answering/,
  ],
  [
    'CheckTx hangs on a chain at rest',
    { round: idle, threads: [thread('mempool', { name: 'mempool', stalledMs: HOUR })] },
    /^halted The app is not answering/,
  ],
  [
    'consensus is stuck',
    { round: undefined, threads: [thread('consensus', { name: 'consensus' }, { answers: false })] },
    /^halted The consensus thread is not answering/,
  ],
  [
    'consensus is stuck beside a built-in app',
    {
      round: undefined,
      threads: [
        { name: 'consensus', answers: false, answerMs: HOUR, actors: [{ name: 'app' }, { name: 'consensus' }] },
      ],
    },
    /^halted The consensus thread is not answering/,
  ],
  [
    'only the indexer is stuck',
    { round: idle, threads: [thread('indexer', { name: 'indexer' }, { answers: false })] },
    /^waiting/,
  ],
  ['catching up moves', { ...syncing, sinceProgressMs: 50 }, /^waiting Catching up At block 7 of 900/],
  ['catching up stands still', syncing, /^halted No peer is sending the next block/],
  ['the node is a seed', { ...syncing, peers: [], isSeed: true }, /^waiting This node is a seed/],
])('when %s', (_, changes, expected) => {
  const { state, headline, details } = assessHealth({ ...STALLED, ...changes }, THRESHOLDS);
  expect([state, headline, ...details].join(' ')).toMatch(expected);
});
