import { testConfig } from '@encke/config/testing';
import { BlankRun, BOARD_BYTES, TipNotice } from '@encke/messages';
import { expect, test } from 'vitest';
import { ReadersLink } from './readers-link.ts';

function linked(overrides) {
  const board = new ArrayBuffer(BOARD_BYTES);
  const told = { rpc: [], indexer: [], companion: [] };
  const actors = Object.fromEntries(
    Object.entries(told).map(([name, heights]) => [name, { tell: ({ height }) => heights.push(height) }]),
  );
  const link = new ReadersLink({ board, actors, settings: testConfig(overrides) });
  const tell = (height, isBlank, retainHeight = 0) => link.tell({ kind: 'committed', height, retainHeight }, isBlank);
  return { board, told, tell };
}

test('the index hears of each block with contents or a retain height, and of every 64th other', () => {
  const { board, told, tell } = linked();
  for (let height = 1; height <= 100; height++) tell(height, height > 1 && height !== 5, height === 3 ? 2 : 0);
  expect(told.indexer).toEqual([1, 3, 5, 69]);
  expect([told.rpc.length, told.companion.length]).toEqual([100, 100]);
  expect(new BlankRun(board).read()).toEqual({ from: 6, to: 100 });
});

test.each([{ txIndex: { indexer: 'psql' } }, { storage: { discardAbciResponses: true } }])(
  'with %o the indexer hears of all',
  (overrides) => {
    const { told, tell } = linked(overrides);
    for (const height of [1, 2, 3]) tell(height, true);
    expect(told.indexer).toEqual([1, 2, 3]);
  },
);

test('a resting RPC is left the height on the board', () => {
  const { board, told, tell } = linked();
  const notice = new TipNotice(board);
  notice.setResting(true);
  tell(7, false);
  expect([told.rpc, notice.height, told.companion]).toEqual([[], 7, [7]]);
});
