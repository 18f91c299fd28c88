import { SignedType } from '@encke/proto';
import { expect, test } from 'vitest';
import { Scene } from './testing.ts';

function lockedOnA(options) {
  const scene = new Scene(options);
  scene.propose(0, 'A');
  scene.votes('prevote', 0, 'A', 'A');
  scene.said();
  return scene;
}

function passRound(scene, round) {
  scene.votes('precommit', round, 'nil', 'nil', 'nil');
  scene.ring('precommit');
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
  const scene = lockedOnA();
  scene.restart();
  passRound(scene, 0);
  scene.restart();
  scene.propose(1, 'B');
  expect(scene.said()).toEqual(['prevote 1 A']);
});

test('a restart keeps the locked block, to propose it', () => {
  const scene = lockedOnA({ proposesIn: 2 });
  passRound(scene, 0);
  scene.restart();
  passRound(scene, 1);
  expect(scene.said()).toEqual(['propose 2 A from 0', 'prevote 2 A']);
});

test('a choice whose signature was lost is signed again, even if the app would now say otherwise', () => {
  const scene = new Scene();
  scene.holding.add('signVote');
  scene.propose(0, 'A');
  scene.holding.clear();
  scene.rejected.add('A');
  scene.restart();
  expect(scene.said()).toEqual(['prevote 0 A']);
});

test('a proposer makes no second proposal after a restart', () => {
  const scene = new Scene({ proposesIn: 0 });
  scene.holding.add('processProposal');
  scene.ring('commit');
  scene.holding.clear();
  scene.restart();
  expect(scene.said()).toEqual(['propose 0 own', 'prevote 0 own']);
});

test('a decided block that was not stored is committed from the WAL', () => {
  const scene = lockedOnA();
  scene.holding.add('commitBlock');
  scene.votes('precommit', 0, 'A', 'A');
  scene.holding.clear();
  scene.restart();
  expect(scene.said()).toEqual(['commit A']);
});

test('a restart keeps a locked block that was only the valid one in the round before', () => {
  const scene = new Scene({ proposesIn: 2 });
  scene.propose(0, 'A');
  scene.votes('prevote', 0, 'A', 'nil');
  scene.ring('prevote');
  scene.votes('prevote', 0, '-', '-', 'A');
  passRound(scene, 0);
  scene.propose(1, 'A', 0);
  scene.votes('prevote', 1, 'A', 'A');
  expect(scene.said()).toEqual(['prevote 0 A', 'precommit 0 nil', 'prevote 1 A', 'precommit 1 A']);
  scene.restart();
  passRound(scene, 1);
  expect(scene.said()).toEqual(['propose 2 A from 1', 'prevote 2 A']);
});

test('a precommit that is signed only after a restart is later than its block, even if the clock is behind', () => {
  const scene = new Scene();
  scene.chain.extend();
  scene.restart();
  scene.holding.add('signVote');
  scene.propose(0, 'A');
  scene.votes('prevote', 0, 'A', 'A', 'A');
  scene.take('signVote');
  scene.restart();
  const { vote } = scene.take('signVote').at(-1);
  expect([vote.type, vote.timestamp]).toEqual([SignedType.precommit, scene.now + 1_001_000_000n]);
});
