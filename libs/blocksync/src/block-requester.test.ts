import { blocksync } from '@encke/proto';
import { expect, test } from 'vitest';
import { BlockPool } from './block-pool.ts';
import { BlockRequester } from './block-requester.ts';
import { SyncPeer } from './sync-peer.ts';
import { PLAIN } from './test-node.ts';

const MIB = 1024 * 1024;

test('holds a bounded number of bytes when blocks turn out larger than expected', () => {
  const asked: [string, number][] = [];
  const pool = new BlockPool(() => {});
  const requester = new BlockRequester(pool, (effect) => {
    if (effect.kind !== 'send') return;
    for (const { kind, value } of effect.messages.map(blocksync.Message.decode)) {
      if (kind === 'blockRequest') asked.push([effect.peers[0]!, value.height]);
    }
  });
  for (const peer of 'abc') {
    requester.syncPeers.set(peer, new SyncPeer(peer, 'untried'));
    requester.syncPeers.get(peer)!.onStatus({ base: 1, height: 1000 });
  }
  requester.request(1, 256, 0);
  expect(asked).toHaveLength(32);
  for (const [peer, height] of asked.splice(0).reverse()) {
    requester.receive(requester.syncPeers.get(peer)!, { block: PLAIN.blocks[height - 1]!.block.bytes }, 20 * MIB, 1);
    expect(pool.bytes).toBeLessThanOrEqual(64 * MIB);
  }
  requester.request(1, 256, 0);
  expect([asked, [1, 2, 3, 4].map((height) => pool.has(height))]).toEqual([[], [true, true, true, false]]);
});
