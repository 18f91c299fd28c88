import { SignedType } from '@encke/proto';
import { expect, test } from 'vitest';
import { TestConsensus } from '../testing.ts';

function lockedOnA(options) {
  const node = new TestConsensus(options);
  node.propose(0, 'A');
  node.votes('prevote', 0, 'A', 'A');
  node.transcript();
  return node;
}

function passRound(node, round) {
  node.votes('precommit', round, 'nil', 'nil', 'nil');
  node.expire('precommit');
}

test('a choice is logged before its signature is asked for', () => {
  const order = lockedOnA().effects.map((effect) => effect.record?.kind ?? effect.kind);
  expect(order.filter((kind) => ['block', 'choice', 'signVote'].includes(kind))).toEqual([
    'block',
    'choice',
    'signVote',
    'choice',
    'signVote',
  ]);
});

test('a restart keeps the lock, and signs nothing again', () => {
  const node = lockedOnA();
  node.restart();
  passRound(node, 0);
  node.restart();
  node.propose(1, 'B');
  expect(node.transcript()).toEqual(['prevote 1 A']);
});

test('a restart keeps the locked block, to propose it', () => {
  const node = lockedOnA({ proposesIn: 2 });
  passRound(node, 0);
  node.restart();
  passRound(node, 1);
  expect(node.transcript()).toEqual(['propose 2 A from 0', 'prevote 2 A']);
});

test('a choice whose signature was lost is signed again, even if the app would now say otherwise', () => {
  const node = new TestConsensus();
  node.holding.add('signVote');
  node.propose(0, 'A');
  node.holding.clear();
  node.rejected.add('A');
  node.restart();
  expect(node.transcript()).toEqual(['prevote 0 A']);
});

test('a proposer makes no second proposal after a restart', () => {
  const node = new TestConsensus({ proposesIn: 0 });
  node.holding.add('processProposal');
  node.expire('commit');
  node.holding.clear();
  node.restart();
  expect(node.transcript()).toEqual(['propose 0 own', 'prevote 0 own']);
});

test('a decided block that was not stored is committed from the WAL', () => {
  const node = lockedOnA();
  node.holding.add('commitBlock');
  node.votes('precommit', 0, 'A', 'A');
  node.holding.clear();
  node.restart();
  expect(node.transcript()).toEqual(['commit A']);
});

test('a restart keeps a locked block that was only the valid one in the round before', () => {
  const node = new TestConsensus({ proposesIn: 2 });
  node.propose(0, 'A');
  node.votes('prevote', 0, 'A', 'nil');
  node.expire('prevote');
  node.votes('prevote', 0, '-', '-', 'A');
  passRound(node, 0);
  node.propose(1, 'A', 0);
  node.votes('prevote', 1, 'A', 'A');
  expect(node.transcript()).toEqual(['prevote 0 A', 'precommit 0 nil', 'prevote 1 A', 'precommit 1 A']);
  node.restart();
  passRound(node, 1);
  expect(node.transcript()).toEqual(['propose 2 A from 1', 'prevote 2 A']);
});

test('a precommit that is signed only after a restart is later than its block, even if the clock is behind', () => {
  const node = new TestConsensus();
  node.chain.extend();
  node.restart();
  node.holding.add('signVote');
  node.propose(0, 'A');
  node.votes('prevote', 0, 'A', 'A', 'A');
  node.take('signVote');
  node.restart();
  const { vote } = node.take('signVote').at(-1);
  expect([vote.type, vote.timestamp]).toEqual([SignedType.precommit, node.now + 1_001_000_000n]);
});
