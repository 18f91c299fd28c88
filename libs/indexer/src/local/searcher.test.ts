import fs from 'node:fs';
import { testConfig } from '@encke/config/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { event, IndexerRig } from '../test-rig.ts';

const SLOW = "note.text CONTAINS 'x'";

/**
 * Each reading of the clock ends a slice, and each match of SLOW must be read, so that search takes hundreds of slices.
 */
async function withSlowSearch(searchTimeoutMs) {
  const rig = await IndexerRig.open(testConfig({ txIndex: { searchTimeoutMs } }));
  onTestFinished(() => rig.close());
  const events = [event('note', { text: 'x'.repeat(100) })];
  await rig.commit(Array.from({ length: 500 }, (_, n) => ({ tx: String(n), events })));
  await rig.start();
  await rig.find('0');
  let nowMs = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => (nowMs += 100));
  onTestFinished(() => clock.mockRestore());
  return rig;
}

test('a search that runs out of time is an error, not a part of the answer', async () => {
  const rig = await withSlowSearch(30_000);
  await expect(rig.searchTxs(SLOW)).rejects.toThrow('longer than tx_index.search_timeout (30000 ms)');
  expect((await rig.searchTxs('tx.height=1')).total).toBe(500);
});

test('long searches let other queries through, and each gets a slot', async () => {
  const rig = await withSlowSearch(10_000_000);
  const finished = [];
  const searches = [1, 2, 3, 4, 5].map(() => rig.searchTxs(SLOW).then(({ total }) => finished.push(total)));
  await Promise.all([...searches, rig.find('7').then(() => finished.push('found'))]);
  expect(finished).toEqual(['found', 500, 500, 500, 500, 500]);
});

test('a cancelled search ends, whether it runs or waits, and frees its slot', async () => {
  const rig = await withSlowSearch(10_000_000);
  const ended = [];
  const searches = [1, 2, 3, 4, 5].map((id) =>
    rig.searchTxs(SLOW, { id }).then(
      ({ total }) => ended.push([id, total]),
      ({ message }) => ended.push([id, message]),
    ),
  );
  await rig.find('7');
  for (const id of [4, 1, 99]) rig.indexer.tell({ kind: 'cancelSearch', id });
  await Promise.all(searches);
  expect(ended.slice(0, 2).sort()).toEqual([1, 4].map((id) => [id, 'the search was cancelled']));
  expect(ended.slice(2).sort()).toEqual([2, 3, 5].map((id) => [id, 500]));
});

test('a search that waits for the index can be cancelled too', async () => {
  const rig = await withSlowSearch(10_000_000);
  // Cancelling comes before the indexer's next turn, in which it would catch up.
  await rig.commit([{ tx: 'late' }]);
  const search = rig.searchTxs('tx.height=2', { id: 1 });
  rig.indexer.tell({ kind: 'cancelSearch', id: 1 });
  await expect(search).rejects.toThrow('cancelled');
});

test('a page over maxBytes comes as positions and sizes', async () => {
  const rig = await withSlowSearch(10_000_000);
  const { txs } = await rig.searchTxs('tx.height=1', { limit: 3 });
  const page = await rig.searchTxs('tx.height=1', { limit: 3, maxBytes: 200 });
  const unread = txs.map(({ height, index, tx, result }) => ({ height, index, bytes: tx.length + result.length }));
  expect(page).toEqual({ total: 500, txs: [], unread });
  expect(await rig.indexer.ask({ kind: 'readTx', height: 1, index: 2 })).toEqual(txs[2]);
});

test('a shortage of descriptors fails a search and delays indexing, until it ends', async () => {
  const rig = await IndexerRig.open(testConfig());
  onTestFinished(() => rig.close());
  await rig.commit([{ tx: 'a' }]);
  await rig.start();
  const open = vi.spyOn(fs, 'openSync').mockImplementation(() => {
    throw Object.assign(new Error('too many open files'), { code: 'EMFILE' });
  });
  onTestFinished(() => open.mockRestore());
  await expect(rig.find('a')).rejects.toThrow('too many open files; try again later');
  // These fill a memtable, which the indexer then has to write by itself.
  const events = Array.from({ length: 60_000 }, (_, n) => event('note', { text: String(n).padEnd(48) }));
  await rig.commit([{ tx: 'b', events }]);
  await vi.waitUntil(() => open.mock.calls.length > 2, { timeout: 30_000 });
  open.mockRestore();
  expect(await rig.matching('tx.height>0')).toEqual(['a', 'b']);
});

test('stopping ends the searches that are under way', async () => {
  const rig = await withSlowSearch(10_000_000);
  const searches = Promise.allSettled([1, 2, 3].map(() => rig.searchTxs(SLOW)));
  await rig.find('7');
  await rig.stop();
  expect((await searches).map(({ reason }) => reason?.message)).toEqual(
    Array(3).fill(expect.stringContaining('stopped')),
  );
});
