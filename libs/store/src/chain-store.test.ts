import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DEFAULT_PARAMS, genesisState, decodeBlock, partSetHeaderOf, withoutExtensions } from '@encke/chain';
import { TestChain, testGenesis, testKey } from '@encke/chain/testing';
import { abci } from '@encke/proto';
import { expect, onTestFinished, test } from 'vitest';
import { openChain, openChainWriter } from './index.ts';
import { storeTestChain } from './testing.ts';

async function stored(chain) {
  const config = { dbDir: mkdtempSync(join(tmpdir(), 'encke-store-')) };
  if (chain) await storeTestChain(config, chain);
  const [reader, writer] = [openChain(config), await openChainWriter(config)];
  onTestFinished(async () => {
    await Promise.all([reader.close(), writer.close()]);
    rmSync(config.dbDir, { recursive: true });
  });
  return { config, reader, writer };
}

const txsOf = (count, bytes = 20) => Array.from({ length: count }, (_, i) => Buffer.from(`${i}=`.padEnd(bytes, 'x')));
const resultsOf = (txs) => txs.map((tx, code) => abci.ExecTxResult.create({ code, log: tx.toString() }));
const update = (key, power) => ({ pubKey: testKey(key).pubKey, power });
const WITH_EXTENSIONS = { ...DEFAULT_PARAMS, abci: { voteExtensionsEnableHeight: 1n } };

/** A chain with a transaction in each block, changes of validators at its 3rd and 6th, and of parameters at its 4th. */
function eventfulChain(length, fields = {}) {
  const chain = new TestChain(testGenesis([1000, 7, 3], fields));
  const answers = {
    3: { validatorUpdates: [update(5, 20n)] },
    4: { consensusParamUpdates: { block: { maxBytes: 2_000_000, maxGas: 5n }, version: { app: 4n } } },
    6: { validatorUpdates: [update(0, 0n)] },
  };
  for (let n = 1; n <= length; n++) chain.extend(txsOf(1), { appHash: Buffer.from([n]), ...answers[n] });
  return chain;
}

test('an empty store has nothing', async () => {
  const { reader } = await stored();
  expect(reader.range()).toEqual({ base: 0, height: 0 });
  expect(reader.hasState()).toBe(false);
  expect(() => reader.state()).toThrow('has never started');
  expect(reader.validators(1)).toBeUndefined();
});

test.each([1, 2 ** 32 - 20])('gives back all of a chain from height %i, with exact priorities', async (first) => {
  const chain = eventfulChain(70, { initialHeight: first });
  const { reader } = await stored(chain);
  const last = first + 69;
  expect(reader.range()).toEqual({ base: first, height: last });
  expect(reader.state()).toEqual(chain.state);
  for (const { block, blockId, before, seenCommit, response } of chain.blocks) {
    const { header, bytes } = block;
    const { height } = header;
    expect(reader.blockBytes(height)).toEqual(bytes);
    expect(reader.blockMeta(height)).toEqual({ blockId, header, blockSize: bytes.length, numTxs: 1 });
    expect(reader.heightOf(block.hash)).toBe(height);
    expect(reader.seenCommit(height)).toEqual(seenCommit);
    expect(reader.commit(height)).toEqual(height < last ? withoutExtensions(seenCommit) : undefined);
    expect(reader.validators(height)).toEqual(before.validators);
    expect(reader.params(height)).toEqual(before.params);
    expect(reader.results(height)).toEqual(response);
  }
  expect(reader.validators(last + 2)).toEqual(chain.state.nextValidators);
  expect([reader.validators(last + 3), reader.params(last + 2)]).toEqual([undefined, undefined]);
});

test.each([-1, 0, 1.5, NaN, Infinity, 2 ** 60])('finds nothing at the height %d', async (height) => {
  const { reader } = await stored(eventfulChain(2));
  const getters = [
    'blockMeta',
    'blockBytes',
    'commit',
    'seenCommit',
    'validators',
    'params',
    'results',
    'txPage',
    'sizes',
  ];
  for (const getter of getters) expect(reader[getter](height, 0), getter).toBeUndefined();
  expect([reader.heightOf(Buffer.alloc(0)), reader.heightOf(Buffer.alloc(5000))]).toEqual([undefined, undefined]);
});

test('reads single transactions across pages, empty and huge ones too', async () => {
  const chain = new TestChain();
  const txs = [Buffer.alloc(0), ...txsOf(600), ...txsOf(2, 200_000), ...txsOf(60, 1000)];
  const { response, block } = chain.extend(txs, { txResults: resultsOf(txs) });
  const { reader } = await stored(chain);
  const results = response.txResults.map(abci.ExecTxResult.encode);
  txs.forEach((tx, index) => {
    const page = reader.txPage(1, index);
    const at = index - page.firstIndex;
    expect(page.txs[at].equals(tx) && page.results[at].equals(results[index])).toBe(true);
  });
  expect([reader.txPage(1, txs.length), reader.txPage(1, -1)]).toEqual([undefined, undefined]);
  expect(reader.blockBytes(1).equals(block.bytes)).toBe(true);
  expect(Buffer.concat(reader.txs(1).results).equals(Buffer.concat(results))).toBe(true);
  const resultsBytes = Buffer.concat(results).length;
  expect(reader.sizes(1)).toEqual({ txCount: txs.length, blockBytes: block.bytes.length, resultsBytes });
});

test('keeps the very bytes of a block with an unknown field', async () => {
  const chain = new TestChain();
  const { writer, reader } = await stored(chain);
  const { block, seenCommit } = chain.extend(txsOf(3));
  const bytes = Buffer.concat([Buffer.from([0x78, 1]), block.bytes]);
  await writer.saveBlock(decodeBlock(bytes), { hash: block.hash, partSetHeader: partSetHeaderOf(bytes) }, seenCommit);
  expect(reader.blockBytes(1)).toEqual(bytes);
  expect(reader.txs(1)).toEqual({ txs: block.data.txs, results: undefined });
});

test('reads a block that is not executed yet', async () => {
  const chain = new TestChain();
  const { writer, reader } = await stored(chain);
  const { block, blockId, seenCommit } = chain.extend([...txsOf(300), ...txsOf(2, 20_000), ...txsOf(2, 3_000_000)]);
  await writer.saveBlock(block, blockId, seenCommit);
  expect(reader.blockBytes(1).equals(block.bytes)).toBe(true);
  const { txs, results } = reader.txPage(1, 7);
  expect([txs[7], results, reader.results(1)]).toEqual([block.data.txs[7], [], undefined]);
});

test('refuses a gap between blocks', async () => {
  const chain = eventfulChain(1);
  const { writer } = await stored(chain);
  chain.extend();
  const { block, blockId, seenCommit } = chain.extend();
  await expect(writer.saveBlock(block, blockId, seenCommit)).rejects.toThrow("block 3 can't be stored after 1");
});

test("a snapshot's state replaces that of genesis, and nothing else", async () => {
  const chain = eventfulChain(8);
  const { writer, reader } = await stored(new TestChain(chain.genesis));
  const { after, seenCommit } = chain.blocks[6];
  await writer.saveFirstState(after, seenCommit);
  expect(reader.state()).toEqual(after);
  expect(reader.seenCommit(7)).toEqual(seenCommit);
  expect([reader.validators(2), reader.params(2), reader.range().height]).toEqual([undefined, undefined, 0]);
  await expect(writer.saveFirstState(after, seenCommit)).rejects.toThrow('is not empty');
  await expect(writer.rollBack(false)).rejects.toThrow('no block to roll back');
});

test('pruning removes extended commits, and headers only when told', async () => {
  const chain = eventfulChain(12, { params: WITH_EXTENSIONS });
  const { writer, reader } = await stored(chain);
  expect(reader.seenCommit(9)).toEqual(chain.blocks[8].seenCommit);
  await writer.pruneBlocks(10);
  expect(reader.range()).toEqual({ base: 10, height: 12 });
  for (const getter of ['block', 'blockBytes', 'seenCommit', 'results', 'txs', 'sizes']) {
    expect([reader[getter](9), !!reader[getter](10)], getter).toEqual([undefined, true]);
  }
  expect(reader.heightOf(chain.blocks[8].block.hash)).toBeUndefined();
  await writer.pruneHeaders(7);
  for (const getter of ['blockMeta', 'validators', 'params']) expect(reader[getter](6), getter).toBeUndefined();
  expect(reader.commit(7)).toEqual(withoutExtensions(chain.blocks[6].seenCommit));
  expect(reader.validators(7)).toEqual(chain.blocks[6].before.validators);
  expect(reader.state()).toEqual(chain.state);
  await expect(writer.pruneBlocks(13)).rejects.toThrow('the last executed block is 12');
});

test('discarding results keeps the transactions', async () => {
  const chain = eventfulChain(4);
  const { writer, reader } = await stored(chain);
  await writer.discardResults(4);
  expect([reader.results(3), reader.txPage(3, 0)]).toEqual([undefined, { firstIndex: 0, txs: txsOf(1), results: [] }]);
  expect(reader.blockBytes(3)).toEqual(chain.blocks[2].block.bytes);
  expect(reader.results(4)).toEqual(chain.blocks[3].response);
});

test('hard rollbacks lead through every earlier state to genesis, and the chain can grow again', async () => {
  const chain = eventfulChain(8, { initialHeight: 5 });
  const { config, writer, reader } = await stored(chain);
  for (const { before, block } of chain.blocks.toReversed()) {
    await writer.rollBack(true);
    expect(reader.state()).toEqual(before);
    expect(reader.range().height).toBe(before.lastBlockHeight);
    expect(reader.seenCommit(before.lastBlockHeight)).toEqual(chain.blocks[block.header.height - 6]?.seenCommit);
  }
  expect(reader.state()).toEqual(genesisState(chain.genesis));
  const other = new TestChain(chain.genesis);
  for (let n = 0; n < 8; n++) other.extend();
  await storeTestChain(config, other);
  expect(reader.state()).toEqual(other.state);
});

test('a soft rollback keeps the block and goes no further, and a hard one then removes just that block', async () => {
  const chain = eventfulChain(4);
  const { writer, reader } = await stored(chain);
  for (const [hard, height] of [
    [false, 4],
    [false, 4],
    [true, 3],
  ]) {
    expect(await writer.rollBack(hard)).toEqual(chain.blocks[3].before);
    expect(reader.range().height).toBe(height);
  }
});
