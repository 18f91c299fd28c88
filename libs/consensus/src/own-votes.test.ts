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
