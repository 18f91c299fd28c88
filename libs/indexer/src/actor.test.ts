import fs from 'node:fs';
import { join } from 'node:path';
import { testGenesis } from '@encke/chain/testing';
import { testConfig } from '@encke/config/testing';
import { sha256 } from '@encke/crypto';
import { abci } from '@encke/proto';
import { databasePath } from '@encke/store';
import { describe, expect, onTestFinished, test } from 'vitest';
import { reindex } from './reindex.ts';
import { event, IndexerRig } from './test-rig.ts';

const pay = (tx, code = 0) => ({ tx, code, events: [event('pay', { to: tx, code: String(code) })] });
const hashOf = (tx) => sha256(Buffer.from(tx)).toString('hex');
const folderOf = (rig) => databasePath(rig.config, 'index');

/** One block for each letter, and an indexer that has not started. */
async function withBlocks(letters, overrides, genesis) {
  const rig = await IndexerRig.open(testConfig(overrides), genesis);
  onTestFinished(() => rig.close());
  for (const letter of letters) await rig.commit([pay(letter)], [event('tick', { of: letter })]);
  return rig;
}

describe('searches', () => {
  test('hold their conditions within one event, and bounds on one value', async () => {
    const rig = await withBlocks('');
    const amounts = { type: 'fee', attributes: ['1', '9'].map((value) => ({ key: 'n', value, index: true })) };
    const events = [event('pay', { to: 'ann', n: '8.045stake' }), event('pay', { to: 'bob', n: '100' }), amounts];
    await rig.commit([{ tx: 'a', events }]);
    await rig.start();
    expect(await rig.matching("pay.to='ann' AND pay.n>8.04")).toEqual(['a']);
    expect(await rig.matching("pay.to='ann' AND pay.n=100")).toEqual([]);
    expect(await rig.matching("(pay.to='ann' OR pay.to='bob') AND pay.n=100")).toEqual(['a']);
    expect(await rig.matching('fee.n>2 AND fee.n<8')).toEqual([]);
    expect(await rig.matching('fee.n=1 AND fee.n=9')).toEqual(['a']);
  });

  test.each([
    ["pay.to='ann' AND note.text='hi'", true],
    ["pay.to='ann' AND note.text='hi' AND pay.n=1", true],
    ["pay.to='ann' AND note.text='hi' AND pay.n=2", false],
    ["(pay.to='ann' OR note.text='no') AND pay.n=2", false],
    ["(pay.to='ann' OR note.text='hi') AND pay.n=2", true],
    ["(pay.to='ann' AND note.text='hi') OR pay.n=3", true],
    ["(pay.to='ann' OR note.text='no') AND (pay.n=2 OR note.text='hi')", true],
    ["pay.to='ann' AND pay.fee.n=2", false],
    ["pay.to='ann' AND pay.v1.Done.id=1", true],
    ['pay.v1.Done.id=1 AND pay.v1.Done.by=2', false],
    ['pay.v1.Done.id=2 AND pay.v1.Done.by=2', true],
    ["0x1::coin::Deposit<0x1::a::B>.amount>4 AND pay.to='bob'", true],
  ])('let each event type be met by its own event: %s is %s', async (query, isMet) => {
    const rig = await withBlocks('');
    const events = [
      event('pay', { to: 'ann', n: '1' }),
      event('pay', { to: 'bob', n: '2', 'fee.n': '2' }),
      event('note', { text: 'hi' }),
      ...['1', '2'].map((id) => event('pay.v1.Done', { id, by: id })),
      event('0x1::coin::Deposit<0x1::a::B>', { amount: '5' }),
    ];
    await rig.commit([{ tx: 'a', events }], events);
    await rig.start();
    const found = [await rig.matching(query), (await rig.searchBlocks(query)).heights];
    expect(found).toEqual(isMet ? [['a'], [1]] : [[], []]);
  });

  test("take heights and hashes from the node, not from an app's events", async () => {
    const rig = await withBlocks('a');
    await rig.commit([{ tx: 'b', events: [event('tx', { height: '1', hash: hashOf('a') })] }]);
    await rig.start();
    for (const query of ['tx.height=1', "tx.height='1'", `tm.event='Tx' AND tx.hash='${hashOf('a').toUpperCase()}'`]) {
      expect(await rig.matching(query)).toEqual(['a']);
    }
    expect(await rig.matching(`tx.hash='${hashOf('a').slice(0, 12)}'`)).toEqual([]);
  });

  test('see no block above the height in the request', async () => {
    const rig = await (await withBlocks('ab')).start();
    expect(await rig.matching('pay.to EXISTS')).toEqual(['a', 'b']);
    expect((await rig.searchTxs('pay.to EXISTS', { through: 1 })).total).toBe(1);
    expect((await rig.searchBlocks('tick.of EXISTS', { through: 1 })).heights).toEqual([1]);
  });

  test('cover empty blocks, and what lies between them', async () => {
    const rig = await (await withBlocks('')).start();
    for (const letter of '--a--b--') await (letter === '-' ? rig.commit() : rig.commit([pay(letter)]));
    await rig.commit([], [event('tick', { of: 'c' })]);
    await rig.commit();
    expect((await rig.searchBlocks('block.height>0')).total).toBe(10);
    expect((await rig.searchBlocks('tick.of EXISTS')).heights).toEqual([9]);
    expect(await rig.matching('pay.to EXISTS')).toEqual(['a', 'b']);
  });

  test('are refused when malformed, and the indexer lives on', async () => {
    const rig = await (await withBlocks('a')).start();
    await expect(rig.matching('pay.to=')).rejects.toThrow('at offset 7');
    await expect(rig.matching("tx.hash='xyz'")).rejects.toThrow('a hash in hex');
    await expect(rig.matching("tx.height CONTAINS '1'")).rejects.toThrow('takes no CONTAINS');
    await expect(rig.indexer.ask({ kind: 'findTx', hash: Buffer.alloc(0), through: 1 })).rejects.toThrow('empty');
    expect(await rig.matching('tx.height EXISTS')).toEqual(['a']);
  });
});

test('a failed duplicate never replaces a success, and a later success replaces anything', async () => {
  const rig = await (await withBlocks('')).start();
  const heights = [];
  for (const code of [1, 2, 0, 3, 0]) {
    await rig.commit([pay('a', code)]);
    heights.push((await rig.find('a')).height);
  }
  expect(heights).toEqual([1, 2, 3, 3, 5]);
});

test('starts with a chain whose first height is not 1', async () => {
  const rig = await (await withBlocks('', {}, testGenesis([10], { initialHeight: 2 ** 40 }))).start();
  expect(await rig.find('a')).toBeUndefined();
  await rig.commit([pay('a')]);
  expect(await rig.find('a')).toMatchObject({ height: 2 ** 40, index: 0 });
  expect((await rig.searchBlocks('block.height>0')).heights).toEqual([2 ** 40]);
});

test('neighbours are read in any order across pages and blocks, from the store and from the archive', async () => {
  const rig = await (await withBlocks('')).start();
  const names = (block) => Array.from({ length: 300 }, (_, index) => `${block}${index}`.padEnd(200, '.'));
  for (const block of 'abc') await rig.commit(names(block).map((name, index) => pay(name, index)));
  rig.announce(2);
  await rig.releasing(2);
  await rig.store.pruneBlocks(2);
  const indexes = [...names('a').keys()];
  const positions = [1, 2].flatMap((height) => [...indexes, ...indexes.toReversed()].map((index) => [height, index]));
  for (const [height, index] of [...positions, [1, 0], [2, 0], [3, 0]]) {
    const found = await rig.find(names('abc'[height - 1])[index]);
    expect([found.height, found.index, abci.ExecTxResult.decode(found.result).code]).toEqual([height, index, index]);
  }
});

describe('pruning', () => {
  test('is released only as far as the app asks, and leaves transactions findable even in a new index', async () => {
    const rig = await (await withBlocks('abcd')).start();
    const before = await rig.find('a');
    rig.announce(3);
    await rig.releasing(3);
    expect(rig.released).toBe(3);
    await rig.store.pruneBlocks(3);
    await rig.stop();
    await reindex(rig.config);
    await rig.start();
    expect(await rig.find('a')).toEqual(before);
    expect(await rig.matching('pay.code=0')).toEqual([...'abcd']);
    expect((await rig.searchBlocks('tick.of EXISTS')).heights).toEqual([3, 4]);
  });

  test('that left no copy hides those transactions from then on', async () => {
    const rig = await (await withBlocks('abcd')).start();
    rig.announce(2);
    await rig.releasing(2);
    await rig.stop();
    await reindex(rig.config, { to: 3 });
    await rig.store.pruneBlocks(4);
    await rig.start();
    expect(await rig.matching('pay.code=0')).toEqual(['a', 'd']);
    expect(await rig.find('b')).toBeUndefined();
  });
});

describe('after a crash', () => {
  async function withSegments() {
    const rig = await withBlocks('abcde');
    for (const height of [1, 2, 3, 4]) await reindex(rig.config, { from: height, to: height });
    return rig;
  }

  test('keeps what was synced, and drops what was half written or already merged', async () => {
    const rig = await withSegments();
    for (const name of ['5-5.new', '1-4.new']) fs.writeFileSync(join(folderOf(rig), name), 'torn');
    const third = fs.readFileSync(join(folderOf(rig), '3-3.seg'));
    await reindex(rig.config, { from: 2, to: 4 });
    fs.writeFileSync(join(folderOf(rig), '3-3.seg'), third);
    await rig.start();
    expect(fs.readdirSync(folderOf(rig))).toEqual(['1-1.seg', '2-4.seg']);
    expect(await rig.matching('pay.code=0')).toEqual([...'abcde']);
  });

  test.each(['1-1.seg', '3-3.seg'])('indexes again from a missing %s on', async (name) => {
    const rig = await withSegments();
    fs.rmSync(join(folderOf(rig), name));
    await rig.start();
    expect(await rig.matching('pay.code=0')).toEqual([...'abcde']);
  });

  test('refuses a newer format', async () => {
    const rig = await withSegments();
    const file = join(folderOf(rig), '2-2.seg');
    const bytes = fs.readFileSync(file);
    bytes.writeUInt32LE(3, bytes.length - 12);
    fs.writeFileSync(file, bytes);
    await expect(rig.start()).rejects.toThrow(`${file} has format version 3`);
  });
});

test('a block that was rolled back and made anew is indexed anew', async () => {
  const rig = await withBlocks('ab');
  await reindex(rig.config);
  await rig.store.rollBack(true);
  rig.chain.state = rig.chain.blocks.pop().before;
  await rig.commit([pay('x')]);
  await rig.start();
  expect(await rig.matching("pay.to='b' OR pay.to='x'")).toEqual(['x']);
  expect(await rig.matching("pay.to='b'")).toEqual([]);
});

test('reindexing checks its heights and settings first', async () => {
  const rig = await withBlocks('abc');
  await rig.store.pruneBlocks(2);
  await expect(reindex(rig.config, { from: 1 })).rejects.toThrow('the node has 2 to 3');
  await expect(reindex(rig.config, { from: 3, to: 2 })).rejects.toThrow('below the start height');
  expect(await reindex(rig.config, { to: 99 })).toEqual({ from: 2, to: 3 });
  await expect(reindex(testConfig())).rejects.toThrow('there is no chain store');
  await expect(reindex(testConfig({ txIndex: { indexer: 'null' } }))).rejects.toThrow('no index to fill');
  Object.assign(rig.config.txIndex, { indexer: 'psql', psqlConn: 'password secret' });
  await expect(reindex(rig.config)).rejects.toThrow(/^tx_index.psql-conn must be a postgresql:(?!.*secret)/);
});
