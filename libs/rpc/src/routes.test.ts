import { duplicateVoteEvidence, hashEvidence } from '@encke/chain';
import * as json from '@encke/chain-json';
import { signedVote, TestChain, testGenesis } from '@encke/chain/testing';
import { writeGenesis } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { storeTestChain } from '@encke/store/testing';
import { expect, test, vi } from 'vitest';
import { startTestNode } from './test-node.ts';

test('a block that is stored but not yet committed by the app is not shown', async () => {
  const [config, chain] = [testConfig(), new TestChain()];
  chain.extend();
  const findTx = vi.fn();
  const { client } = await startTestNode(config, chain, { indexer: { committed() {}, findTx } });
  const { blockId } = chain.extend();
  await storeTestChain(config, chain);
  expect((await client.call('status')).result.sync_info.latest_block_height).toBe('1');
  expect((await client.call('block', [2])).error.data).toMatch(/current blockchain height 1$/);
  expect((await client.call('block_by_hash', [blockId.hash.toString('hex')])).result.block).toBeNull();
  expect((await client.call('commit')).result.canonical).toBe(false);
  expect((await client.call('tx', ['00'])).error.data).toBe('tx (00) not found');
  expect(findTx.mock.calls[0][0].through).toBe(1);
});

test('a chain that starts at a later height answers before its first block', async () => {
  const chain = new TestChain(testGenesis([1], { initialHeight: 50 }));
  const { client, commit } = await startTestNode(testConfig(), chain);
  expect((await client.call('validators')).result).toMatchObject({ block_height: '50', total: '1' });
  expect((await client.call('block')).result.block).toBeNull();
  expect((await client.call('block_by_hash')).result.block).toBeNull();
  expect((await client.call('status')).result.sync_info.earliest_block_height).toBe('0');
  for (let count = 0; count < 22; count++) chain.extend();
  await commit();
  expect((await client.call('header', [49])).error.data).toBe('height 49 is not available, lowest height is 50');
  const heights = (await client.call('blockchain')).result.block_metas.map(({ header }) => header.height);
  expect([heights[0], heights.at(-1)]).toEqual(['71', '52']);
});

test('block_results is refused when results are discarded', async () => {
  const chain = new TestChain();
  chain.extend();
  const { client } = await startTestNode(testConfig({ storage: { discardAbciResponses: true } }), chain);
  expect((await client.call('block_results')).error.data).toMatch(/not persisting/);
});

test('well-formed evidence reaches the pool', async () => {
  const chain = new TestChain();
  const { before, blockId } = chain.extend();
  const votes = [signedVote(before, 0), signedVote(before, 0, { blockId })];
  const evidence = duplicateVoteEvidence(...votes, 1n, before.validators);
  const submit = vi.fn();
  const { client } = await startTestNode(testConfig(), chain, { evidence: { submit } });
  const spelled = json.evidence.toJson(evidence);
  const halved = { ...spelled, value: { ...spelled.value, vote_b: null } };
  expect((await client.call('broadcast_evidence', [halved])).error.data).toMatch(/vote/);
  const { result } = await client.call('broadcast_evidence', [spelled]);
  expect(result.hash).toBe(hashEvidence(evidence).toString('base64'));
  expect(submit.mock.calls).toEqual([[{ kind: 'submit', evidence }]]);
});

test('unsafe routes exist only when enabled', async () => {
  const [dial, flush] = [vi.fn(), vi.fn()];
  const start = (unsafe) =>
    startTestNode(testConfig({ rpc: { unsafe } }), new TestChain(), { network: { dial }, mempool: { flush } });
  const target = '/dial_peers?peers=["id@127.0.0.1:1"]&persistent=true';
  expect((await (await start(false)).client.get(target)).status).toBe(404);
  const { client } = await start(true);
  expect((await client.get(target)).status).toBe(200);
  expect((await client.get('/dial_seeds?seeds=[]')).body.error.data).toBe('no seeds provided');
  expect(dial.mock.calls).toEqual([[{ kind: 'dial', addresses: ['id@127.0.0.1:1'], persistent: true }]]);
  expect([(await client.call('unsafe_flush_mempool')).result, flush.mock.calls.length]).toEqual([{}, 1]);
});

test('a big genesis comes in chunks, compacted, with its numbers as they were spelled', async () => {
  const [config, chain] = [testConfig(), new TestChain()];
  // An odd length puts the ends of pieces at every place in the item, also between a backslash and its quote.
  const [item, compacted] = [' [ "é \\" <\\\\",1.0 ] ,\n ', '["é \\" \\u003c\\\\",1.0],'];
  const count = 800_000;
  writeGenesis(config.genesisFile, {
    ...chain.genesis,
    appState: Buffer.from(`[${item.repeat(count)} 20000000000000000001]`),
  });
  const { client } = await startTestNode(config, chain);
  expect((await client.call('genesis')).error.data).toMatch(/genesis_chunked/);
  const chunks = await Promise.all([0, 1, 2].map((chunk) => client.call('genesis_chunked', { chunk })));
  expect(chunks.pop().error.data).toBe('chunk must be from 0 to 1, not 2');
  const whole = Buffer.concat(chunks.map(({ result }) => Buffer.from(result.data, 'base64'))).toString();
  expect(whole.startsWith('{"genesis_time":')).toBe(true);
  expect(whole.endsWith(`"app_state":[${compacted.repeat(count)}20000000000000000001]}`)).toBe(true);
});
