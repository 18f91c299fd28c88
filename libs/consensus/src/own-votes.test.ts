import { expect, test } from 'vitest';
import { Scene } from './testing.ts';

test('choices made before a remote signer told its key are signed once it has, and their block is logged', () => {
  const scene = new Scene();
  scene.keyIsKnown = false;
  scene.propose(0, 'A');
  scene.votes('prevote', 0, 'A', 'A', 'A');
  scene.ring('signAgain');
  expect(scene.said()).toEqual([]);
  scene.keyIsKnown = true;
  scene.ring('signAgain');
  expect(scene.said()).toEqual(['prevote 0 A', 'precommit 0 A']);
  expect(scene.wal.filter(({ record }) => record.kind === 'block')).toHaveLength(1);
});

test('a vote that this key signed before its state was lost is not followed by another', () => {
  const scene = new Scene();
  scene.receive({ kind: 'vote', value: { vote: scene.vote('prevote', 0, 'nil', scene.own) } });
  scene.propose(0, 'A');
  expect([scene.said(), scene.take('conflict')]).toEqual([[], []]);
});
