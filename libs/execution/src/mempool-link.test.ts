import { Refusal } from '@encke/actors';
import { BOARD_BYTES, MempoolGate } from '@encke/messages';
import { EMPTY } from '@encke/proto';
import { expect, test, vi } from 'vitest';
import { MempoolLink } from './mempool-link.ts';

const UPDATE = { kind: 'update', height: 1, txHashes: EMPTY, failed: [], maxDataBytes: 1000, maxGas: -1n };

/** A link to an empty mempool that has had its first update. */
function linked() {
  const board = new ArrayBuffer(BOARD_BYTES);
  const pool = { ask: vi.fn(async () => [Buffer.from('tx')]), tell: vi.fn() };
  const [link, gate] = [new MempoolLink(pool, board), new MempoolGate(board)];
  link.update(UPDATE);
  gate.countUpdate();
  gate.leave(true);
  pool.tell.mockClear();
  return { link, gate, pool };
}

test('empty blocks leave an empty mempool asleep', async () => {
  const { link, pool } = linked();
  for (const height of [2, 3]) {
    expect(await link.reap(-1, -1n)).toEqual([]);
    await link.lock();
    link.update({ ...UPDATE, height });
  }
  expect([...pool.ask.mock.calls, ...pool.tell.mock.calls]).toEqual([]);
});

test.each([{ txHashes: Buffer.alloc(32) }, { maxDataBytes: 999 }, { maxGas: 5n }])('it is told of %o', async (news) => {
  const { link, pool } = linked();
  await link.lock();
  link.update({ ...UPDATE, ...news });
  expect(pool.tell.mock.calls).toEqual([[{ ...UPDATE, ...news }]]);
});

test('a mempool that met the lock gets the update that lifts it', async () => {
  const { link, gate, pool } = linked();
  await link.lock();
  gate.enter();
  link.update(UPDATE);
  expect(pool.tell).toHaveBeenCalledOnce();
});

test('a busy mempool is asked, and one that has stopped counts as locked', async () => {
  const { link, gate, pool } = linked();
  gate.enter();
  expect(await link.reap(-1, -1n)).toHaveLength(1);
  pool.ask.mockRejectedValueOnce(new Refusal('mempool has stopped'));
  await link.lock();
  expect(pool.ask.mock.calls.map(([{ kind }]) => kind)).toEqual(['reap', 'lock']);
});
