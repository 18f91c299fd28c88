import { nextBlockTime } from '@encke/chain';
import { BlockIdFlag } from '@encke/proto';
import { expect, test } from 'vitest';
import { TestConsensus } from '../testing.ts';

/** What the proposer of height 2 builds on, after a nil precommit from a slow clock and three for the block. */
function lastCommitAfter({ backdated }) {
  const node = new TestConsensus({ proposesIn: 1 });
  const early = { timestamp: node.chain.state.lastBlockTime - 1n };
  const [slow, faulty, honest] = node.others;
  node.expire('commit');
  node.propose(0, 'A');
  node.votes('prevote', 0, 'nil', 'A', 'A');
  for (const vote of [
    node.vote('precommit', 0, 'nil', slow, early),
    node.vote('precommit', 0, 'A', faulty, backdated ? early : {}),
    node.vote('precommit', 0, 'A', honest),
  ]) {
    node.receive({ kind: 'vote', value: { vote } });
  }
  node.expire('commit');
  const [{ lastCommit }] = node.take('buildBlock');
  const { state } = node.chain;
  return {
    nilFlag: lastCommit.signatures[slow].blockIdFlag,
    isLater: nextBlockTime(state, lastCommit) > state.lastBlockTime,
  };
}

test('a proposer leaves out an early nil precommit only if the time of its block would be invalid', () => {
  expect(lastCommitAfter({ backdated: false })).toEqual({ nilFlag: BlockIdFlag.nil, isLater: true });
  expect(lastCommitAfter({ backdated: true })).toEqual({ nilFlag: BlockIdFlag.absent, isLater: true });
});
