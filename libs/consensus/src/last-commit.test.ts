import { nextBlockTime } from '@encke/chain';
import { BlockIdFlag } from '@encke/proto';
import { expect, test } from 'vitest';
import { Scene } from './testing.ts';

/** What the proposer of height 2 builds on, after a nil precommit from a slow clock and three for the block. */
function lastCommitAfter({ backdated }) {
  const scene = new Scene({ proposesIn: 1 });
  const early = { timestamp: scene.chain.state.lastBlockTime - 1n };
  const [slow, faulty, honest] = scene.others;
  scene.ring('commit');
  scene.propose(0, 'A');
  scene.votes('prevote', 0, 'nil', 'A', 'A');
  for (const vote of [
    scene.vote('precommit', 0, 'nil', slow, early),
    scene.vote('precommit', 0, 'A', faulty, backdated ? early : {}),
    scene.vote('precommit', 0, 'A', honest),
  ]) {
    scene.receive({ kind: 'vote', value: { vote } });
  }
  scene.ring('commit');
  const [{ lastCommit }] = scene.take('buildBlock');
  const { state } = scene.chain;
  return {
    nilFlag: lastCommit.signatures[slow].blockIdFlag,
    isLater: nextBlockTime(state, lastCommit) > state.lastBlockTime,
  };
}

test('a proposer leaves out an early nil precommit only if the time of its block would be invalid', () => {
  expect(lastCommitAfter({ backdated: false })).toEqual({ nilFlag: BlockIdFlag.nil, isLater: true });
  expect(lastCommitAfter({ backdated: true })).toEqual({ nilFlag: BlockIdFlag.absent, isLater: true });
});
