import { testKey } from '@encke/chain/testing';
import { expect, test } from 'vitest';
import { claims, makeChain, TestSyncNode, PLAIN, silent } from './test-node.ts';

const searching = (node, ...persistentPeers) => node.handleInput({ kind: 'searchTip', persistentPeers }).start();

test('a peer at height 0 that answers first does not end the search', () => {
  const node = searching(new TestSyncNode()).connect('fresh', 0).wait(9);
  expect(node.startedAt()).toEqual([]);
  expect(node.connect('ahead').wait(1).startedAt()).toEqual([PLAIN.blocks.length - 1]);
});

test('a persistent peer is waited for', () => {
  const node = searching(new TestSyncNode(), 'fresh', 'ahead').connect('fresh', 0).wait(45);
  expect(node.startedAt()).toEqual([]);
  expect(node.connect('ahead').startedAt()).toEqual([PLAIN.blocks.length - 1]);
});

test('a third of the power is no reason to skip it, since a standby has that too', () => {
  const node = searching(new TestSyncNode(makeChain(8, { powers: [10, 10] }), 0, testKey(0).pubKey)).wait(5);
  expect(node.connect('ahead').wait(5).startedAt()).toEqual([7]);
});

test('a persistent peer that is down, or a false claim, holds the node for a minute and no longer', () => {
  const down = searching(new TestSyncNode(), 'down');
  const liedTo = searching(new TestSyncNode()).connect('liar', 0, claims(500, silent));
  for (const node of [down, liedTo]) {
    expect(node.connect('level', 0).wait(59).startedAt()).toEqual([]);
    expect(node.wait(1).startedAt()).toEqual([0]);
  }
});

test('the minute starts anew with each block of a long sync', () => {
  const node = searching(new TestSyncNode(), 'ahead').connect('fresh', 0).wait(50).connect('ahead', 25, claims(500));
  node.handleInput({ kind: 'peerDown', peer: 'ahead' });
  expect([node.length, node.wait(59).startedAt()]).toEqual([24, []]);
  expect(node.wait(1).startedAt()).toEqual([24]);
});
