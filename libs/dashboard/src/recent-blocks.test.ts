import { TestChain } from '@encke/chain/testing';
import { testConfig } from '@encke/config/testing';
import { openChain } from '@encke/store';
import { storeTestChain } from '@encke/store/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { RecentBlocks, txPreview } from './recent-blocks.ts';

test.each([
  ['text', Buffer.from('a=1\n'), 'a=1\n'],
  ['text that the cut would split', Buffer.from(`x${'€'.repeat(500)}`), `x${'€'.repeat(32)}`],
  ['control characters', Buffer.from('a\u001b'), '0x611B'],
  ['long bytes', Buffer.alloc(5000, 0xff), `0x${'FF'.repeat(48)}`],
])('the preview of %s', (_, tx, preview) => {
  expect(txPreview(tx, 3)).toEqual({ height: 3, bytes: tx.length, preview });
});

test('lists the newest transactions first, across pages and blocks', async () => {
  const names = Array.from({ length: 600 }, (_, number) => `tx${number}`);
  const [chain, config] = [new TestChain(), testConfig()];
  for (const block of [names.slice(0, 340), [], names.slice(340)]) chain.extend(block.map((name) => Buffer.from(name)));
  await storeTestChain(config, chain);
  const reader = openChain(config);
  onTestFinished(() => reader.close());
  const recent = new RecentBlocks(reader);
  recent.advance(3);
  for (const limit of [1, 10, 300, 1000]) {
    expect(recent.txs(limit).map(({ preview }) => preview)).toEqual(names.toReversed().slice(0, limit));
  }
});

test("reads a block's transactions once, however often they are asked for", () => {
  const header = { time: 0n, proposerAddress: Buffer.of(), lastBlockId: { hash: Buffer.of() } };
  const chain = {
    blockMeta: () => ({ header, blockId: { hash: Buffer.of(1) }, numTxs: 1 }),
    commit() {},
    seenCommit() {},
    txPage: vi.fn(() => ({ firstIndex: 0, txs: [Buffer.from('a')] })),
  };
  const recent = new RecentBlocks(chain);
  for (const tip of [1, 1, 2]) {
    recent.advance(tip);
    expect(recent.txs(8)).toHaveLength(tip);
  }
  expect(chain.txPage.mock.calls.map(([height]) => height)).toEqual([1, 2]);
});
