import { testConfig } from '@encke/config/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { event, Rig } from '../test-rig.ts';

const SLOW = "note.text CONTAINS 'x'";

/** Its clock jumps a slice at each look, and each of its matches for SLOW takes a step of its own. */
async function withSlowSearch(searchTimeoutMs) {
  const rig = await Rig.open(testConfig({ txIndex: { searchTimeoutMs } }));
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

test('long searches let other questions through, and all get their turn', async () => {
  const rig = await withSlowSearch(10_000_000);
  const finished = [];
  const searches = [1, 2, 3, 4, 5].map(() => rig.searchTxs(SLOW).then(({ total }) => finished.push(total)));
  await Promise.all([...searches, rig.find('7').then(() => finished.push('found'))]);
  expect(finished).toEqual(['found', 500, 500, 500, 500, 500]);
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
