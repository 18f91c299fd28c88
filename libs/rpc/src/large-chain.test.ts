import { randomBytes } from 'node:crypto';
import http from 'node:http';
import { TestChain } from '@encke/chain/testing';
import { testConfig } from '@encke/config/testing';
import { sha256 } from '@encke/crypto';
import { indexerActor } from '@encke/indexer';
import { abci } from '@encke/proto';
import { expect, onTestFinished, test, vi } from 'vitest';
import { CommitWaiter } from './commit-waiter.ts';
import { startTestNode } from './test-node.ts';

const digest = (base64) => sha256(Buffer.from(base64, 'base64')).toString('hex');
const EVENTS = [{ type: 'note', attributes: [{ key: 'by', value: 'ann', index: true }] }];

test('large blocks, results, pages and events are sent in pieces, with the same content', async () => {
  const chain = new TestChain();
  const txs = [1, 2, 3].map(() => randomBytes(600_000));
  const extend = (some) =>
    chain.extend(some, { events: EVENTS, txResults: some.map((data) => abci.ExecTxResult.create({ data })) });
  for (const some of [txs.slice(0, 2), txs.slice(2)]) extend(some);
  const digests = txs.map((tx) => sha256(tx).toString('hex'));
  const { client } = await startTestNode(testConfig(), chain, {
    indexer: indexerActor,
    mempool: { list: ({ limit }) => ({ count: 3, bytes: 1_800_000, txs: txs.slice(0, limit) }) },
    app: { query: () => ({ value: txs[0] }) },
  });
  async function get(target) {
    const { headers, body } = await client.get(target);
    expect(headers['transfer-encoding'], target).toBe('chunked');
    return body.result;
  }
  expect((await get('/block?height=1')).block.data.txs.map(digest)).toEqual(digests.slice(0, 2));
  expect((await get('/block_results?height=2')).txs_results.map(({ data }) => digest(data))).toEqual([digests[2]]);
  const page = await get('/tx_search?query="tx.height>0"&prove=true');
  expect(page.txs.map(({ tx, proof }) => [digest(tx), digest(proof.data)])).toEqual(digests.map((one) => [one, one]));
  expect([page.total_count, page.txs.map(({ proof }) => proof.proof.total)]).toEqual(['3', ['2', '2', '1']]);
  expect(digest((await get(`/tx?hash=0x${digests[1]}`)).tx)).toBe(digests[1]);
  const { blocks } = await get(`/block_search?query="note.by='ann'"&order_by="asc"`);
  expect(blocks.flatMap(({ block }) => block.data.txs.map(digest))).toEqual(digests);
  expect((await get('/unconfirmed_txs')).txs.map(digest)).toEqual(digests);
  expect(digest((await get('/abci_query')).response.value)).toBe(digests[0]);

  const socket = await client.socket();
  for (const name of ['Tx', 'NewBlock'])
    await socket.call('subscribe', { query: `tm.event='${name}'`, from_height: 1 });
  const events = (await socket.received(5)).map(({ result }) => result.data.value);
  expect(events.flatMap(({ TxResult }) => (TxResult ? digest(TxResult.tx) : []))).toEqual(digests);
  expect(events.flatMap(({ block }) => block?.data.txs.map(digest) ?? [])).toEqual(digests);
});

test('a search is cancelled when its client leaves', async () => {
  const searches = new Map();
  const search = ({ id }) => new Promise((resolve) => searches.set(id, resolve));
  const cancelSearch = vi.fn(({ id }) => searches.get(id)({ total: 0, txs: [], heights: [] }));
  const indexer = { committed() {}, searchTxs: search, searchBlocks: search, cancelSearch };
  const { client } = await startTestNode(testConfig(), new TestChain(), { indexer });
  const request = http.get(`${client.url}/tx_search`).on('error', () => {});
  const socket = await client.socket();
  void socket.call('block_search');
  await vi.waitUntil(() => searches.size === 2, { timeout: 30_000 });
  expect(cancelSearch).not.toHaveBeenCalled();
  request.destroy();
  socket.ws.terminate();
  await vi.waitUntil(() => cancelSearch.mock.calls.length === 2, { timeout: 30_000 });
  expect(cancelSearch.mock.calls.map(([{ id }]) => id).sort()).toEqual([...searches.keys()].sort());
});

test('slow searches hold up no quick one, whose page is then read within the budget', async () => {
  const chain = new TestChain();
  chain.extend([Buffer.from('a')]);
  const slow = new Map();
  const found = { height: 1, index: 0, tx: Buffer.from('a'), result: Buffer.alloc(0) };
  const indexer = {
    committed() {},
    searchTxs({ id, query, maxBytes }) {
      if (query === 'slow') return new Promise((resolve) => slow.set(id, resolve));
      return maxBytes ? { total: 1, txs: [found] } : { total: 1, txs: [], unread: [{ height: 1, index: 0, bytes: 1 }] };
    },
    searchBlocks: ({ query }) => (query ? { total: 1, heights: [1] } : { total: 0, heights: [] }),
    readTx: () => found,
    cancelSearch: ({ id }) => slow.get(id)({ total: 0, txs: [] }),
  };
  const { client } = await startTestNode(testConfig(), chain, { indexer });
  const quick = () =>
    Promise.all(['/tx_search', '/block_search?query="a"', '/block_search'].map((to) => client.get(to)));
  const alone = await quick();
  for (const socket of [await client.socket(), await client.socket()]) {
    for (let count = 0; count < 16; count++) void socket.call('tx_search', { query: 'slow' });
  }
  await vi.waitUntil(() => slow.size === 32, { timeout: 30_000 });
  const beside = await quick();
  expect(beside.map(({ text }) => text)).toEqual(alone.map(({ text }) => text));
  expect(beside.map(({ headers }) => headers['transfer-encoding'])).toEqual(['chunked', 'chunked', undefined]);
});

test('a fault while the RPC follows the chain does not stop it', async () => {
  const chain = new TestChain();
  const { client, commit } = await startTestNode(testConfig(), chain);
  const broken = vi.spyOn(CommitWaiter.prototype, 'blockCommitted').mockImplementation(() => {
    throw new RangeError('Invalid string length');
  });
  onTestFinished(() => broken.mockRestore());
  chain.extend();
  await commit();
  expect((await client.call('status')).result.sync_info.latest_block_height).toBe('1');
  expect(broken).toHaveBeenCalled();
});
