import { randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_PARAMS } from '@encke/chain';
import { TestChain, testGenesis } from '@encke/chain/testing';
import { databasePath } from '@encke/store';
import { storeTestChain } from '@encke/store/testing';
import { expect, test, vi } from 'vitest';
import { Pruner, RECENT_RESULTS } from './pruner.ts';
import { chainOf, tempWriter } from './test-rig.ts';

const SECOND = 1_000_000_000n;
const ages = (maxAgeNumBlocks, seconds) => ({
  params: { ...DEFAULT_PARAMS, evidence: { maxAgeNumBlocks, maxAgeDuration: seconds * SECOND, maxBytes: 1000 } },
});

async function prunerOf(chain, options = {}) {
  const { config, store } = await tempWriter();
  await storeTestChain(config, chain);
  const fail = vi.fn();
  return { config, store, fail, pruner: new Pruner(store, { cursors: [], discardResults: false, fail, ...options }) };
}

test('waits for each cursor', async () => {
  const chain = chainOf(10);
  const { store, pruner } = await prunerOf(chain, { cursors: ['indexer', 'companion'] });
  pruner.committed(chain.state, 8);
  for (const [cursor, height, base] of [
    ['indexer', 11, 1],
    ['companion', 4, 4],
    ['companion', 11, 8],
  ]) {
    pruner.release(cursor, height);
    await pruner.idle();
    expect(store.range().base).toBe(base);
  }
});

test.each([
  [3n, 6n, 6],
  [8n, 2n, 4],
  [1n, 1n, 9],
])('with evidence that lasts %i blocks and %i s, keeps headers from %i', async (blocks, seconds, lowest) => {
  const chain = chainOf(12, ages(blocks, seconds));
  const { store, pruner } = await prunerOf(chain);
  pruner.committed(chain.state, 10);
  await pruner.idle();
  expect([store.range().base, store.headerBase()]).toEqual([10, lowest]);
  expect(store.validators(lowest)).toEqual(chain.blocks[lowest - 1].before.validators);
  expect(store.commit(lowest).height).toBe(lowest);
});

test('discards results that are neither recent nor awaited by a cursor, and prunes in steps', async () => {
  const chain = chainOf(RECENT_RESULTS + 10);
  const { store, pruner } = await prunerOf(chain, { cursors: ['indexer'], discardResults: true });
  pruner.committed(chain.state, 0);
  for (const [released, lowest] of [
    [5, 5],
    [200, 11],
  ]) {
    pruner.release('indexer', released);
    await pruner.idle();
    expect([store.range().base, store.resultsBase()]).toEqual([1, lowest]);
  }
  const pruneBlocks = vi.spyOn(store, 'pruneBlocks');
  pruner.committed(chain.state, 110);
  await pruner.idle();
  expect(pruneBlocks.mock.calls).toEqual([[101], [110]]);
});

test('a failed step is reported once', async () => {
  const chain = chainOf(3);
  const { store, pruner, fail } = await prunerOf(chain);
  vi.spyOn(store, 'pruneBlocks').mockRejectedValue(new Error('disk full'));
  for (const retainHeight of [2, 3]) {
    pruner.committed(chain.state, retainHeight);
    await pruner.idle();
  }
  expect(fail.mock.calls).toEqual([[new Error('disk full')]]);
});

test('under steady load the file stops growing', async () => {
  const chain = new TestChain(testGenesis([1], ages(10n, 1n)));
  const { config, store, pruner } = await prunerOf(chain);
  const sizes = [];
  for (let height = 1; height <= 150; height++) {
    const { block, blockId, seenCommit, response, after } = chain.extend([randomBytes(9000), randomBytes(30_000)]);
    await store.saveBlock(block, blockId, seenCommit);
    await store.saveResults(block, response, after);
    pruner.committed(after, Math.max(0, height - 10));
    await pruner.idle();
    sizes[height] = statSync(join(databasePath(config, 'chain'), 'data.mdb')).size;
  }
  // Without reuse, it would have tripled.
  expect(sizes[150]).toBeLessThan(sizes[50] * 1.3);
});
