import { blocksync } from '@encke/proto';
import { expect, test } from 'vitest';
import { Backlog } from './backlog.ts';
import { Fetcher } from './fetcher.ts';
import { Source } from './source.ts';
import { PLAIN } from './test-node.ts';

const MIB = 1024 * 1024;

test('holds a bounded number of bytes when blocks turn out larger than expected', () => {
  const asked: [string, number][] = [];
  const backlog = new Backlog(() => {});
  const fetcher = new Fetcher(backlog, (effect) => {
    if (effect.kind !== 'send') return;
    for (const { kind, value } of effect.messages.map(blocksync.Message.decode)) {
      if (kind === 'blockRequest') asked.push([effect.peers[0]!, value.height]);
    }
  });
  for (const peer of 'abc') {
    fetcher.sources.set(peer, new Source(peer, 'untried'));
    fetcher.sources.get(peer)!.hearStatus({ base: 1, height: 1000 });
  }
  fetcher.request(1, 256, 0);
  expect(asked).toHaveLength(32);
  for (const [peer, height] of asked.splice(0).reverse()) {
    fetcher.receive(fetcher.sources.get(peer)!, { block: PLAIN.blocks[height - 1]!.block.bytes }, 20 * MIB, 1);
    expect(backlog.bytes).toBeLessThanOrEqual(64 * MIB);
  }
  fetcher.request(1, 256, 0);
  expect([asked, [1, 2, 3, 4].map((height) => backlog.has(height))]).toEqual([[], [true, true, true, false]]);
});
