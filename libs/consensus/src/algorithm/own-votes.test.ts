import { expect, test } from 'vitest';
import { TestConsensus } from '../testing.ts';

test('choices made before a remote signer told its key are signed once it has, and their block is logged', () => {
  const node = new TestConsensus();
  node.keyIsKnown = false;
  node.propose(0, 'A');
  node.votes('prevote', 0, 'A', 'A', 'A');
  node.expire('signAgain');
  expect(node.transcript()).toEqual([]);
  node.keyIsKnown = true;
  node.expire('signAgain');
  expect(node.transcript()).toEqual(['prevote 0 A', 'precommit 0 A']);
  expect(node.wal.filter(({ record }) => record.kind === 'block')).toHaveLength(1);
});

test('a vote that this key signed before its state was lost is not followed by another', () => {
  const node = new TestConsensus();
  node.receive({ kind: 'vote', value: { vote: node.vote('prevote', 0, 'nil', node.own) } });
  node.propose(0, 'A');
  expect([node.transcript(), node.take('conflict')]).toEqual([[], []]);
});
