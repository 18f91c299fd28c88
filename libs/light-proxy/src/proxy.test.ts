import { once } from 'node:events';
import { hex } from '@encke/chain';
import { TestChain } from '@encke/chain/testing';
import * as json from '@encke/chain-json';
import { defaultConfig } from '@encke/config';
import { merkleTree, sha256 } from '@encke/crypto';
import { LightClient, RpcClient } from '@encke/light';
import { routesOf, serveRpc, simpleValueOp, TestProvider, trustPointOf } from '@encke/light/testing';
import { abci } from '@encke/proto';
import { createLogger } from '@encke/telemetry';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { serveProxy } from './index.ts';

const stateAt = (height) =>
  simpleValueOp(
    [
      ['count', `${height}`],
      ['name', 'encke'],
    ],
    0,
  );
const txsAt = (height) => [Buffer.from(`a${height}`), Buffer.from(`b${height}`)];
const chain = new TestChain();
for (let height = 1; height <= 8; height++) chain.extend(txsAt(height), { appHash: stateAt(height).root });

const TX = txsAt(4)[1];
const blockAt = (height) => json.blockWithId.toJson(chain.blocks[height - 1]);
const base64 = (text) => Buffer.from(text).toString('base64');

function foundTx() {
  const tree = merkleTree(txsAt(4).map(sha256));
  const proof = { rootHash: tree.root, data: TX, proof: tree.proof(1) };
  return json.foundTx.toJson({
    hash: sha256(TX),
    height: 4,
    index: 1,
    tx: TX,
    txResult: abci.ExecTxResult.create(),
    proof,
  });
}

function queryAt(height) {
  const fields = {
    key: Buffer.from('count'),
    value: Buffer.from(`${height}`),
    proofOps: { ops: [stateAt(height).op] },
  };
  return { response: json.queryResponse.toJson(abci.ResponseQuery.create({ ...fields, height })) };
}

function honestRoutes(provider) {
  return {
    ...routesOf(provider),
    block: ({ height }) => blockAt(height),
    block_by_hash: () => blockAt(4),
    header_by_hash: () => ({ header: blockAt(4).block.header }),
    blockchain: () => ({
      last_height: '8',
      block_metas: [{ ...blockAt(4), ...blockAt(4).block, block_size: '1', num_txs: '2' }],
    }),
    block_search: () => ({ blocks: [blockAt(4)], total_count: '1' }),
    block_results: ({ height }) => json.blockResults.toJson({ ...chain.blocks[height - 1].response, height }),
    tx: foundTx,
    tx_search: () => ({ txs: [foundTx()], total_count: '1' }),
    abci_query: ({ height }) => queryAt(Number(height) || 7),
    broadcast_tx_sync: ({ tx }) => ({ data: tx }),
    genesis_chunked: ({ chunk }) => ({ total: '2', data: base64(['{"app_state":1234567890', '1234567890}'][chunk]) }),
  };
}

async function proxyOf(primary, provider = new TestProvider('node', chain)) {
  const client = await LightClient.open({ primary: provider, trust: trustPointOf(chain, 2), trustingPeriodMs: 1e13 });
  const settings = { ...defaultConfig('.').rpc, laddr: 'tcp://127.0.0.1:0' };
  const log = createLogger({ logLevel: 'none', logFormat: 'plain' }, 'light');
  const proxy = await serveProxy({ client, primary, settings, log });
  onTestFinished(() => proxy.close().then(() => client.close()));
  return new RpcClient(proxy.addresses[0]);
}

/** `tamper` changes the primary's answers to `method`, in place or by returning others. */
async function callThroughProxy(method, params, tamper = (_answer) => {}, provider = undefined) {
  const routes = honestRoutes(new TestProvider('node', chain));
  const node = await serveRpc({
    ...routes,
    async [method](given) {
      const answer = await routes[method](given);
      const changed = tamper(answer);
      return changed instanceof Object ? changed : answer;
    },
  });
  onTestFinished(node.close);
  return (await proxyOf(node.address, provider)).call(method, params, { fromJson: (result) => result });
}

const COUNT = { data: hex(Buffer.from('count')) };
const BLOCK_HASH = { hash: hex(chain.blocks[3].blockId.hash) };
const TX_HASH = { hash: hex(sha256(TX)) };

test.each([
  ['header', {}, { header: { height: '8' } }],
  ['commit', { height: '1' }, { signed_header: { commit: { height: '1' } } }],
  ['validators', { height: '4', page: '2', per_page: '3' }, { block_height: '4', count: '1', total: '4' }],
  ['block', { height: '4' }, blockAt(4)],
  ['block_by_hash', BLOCK_HASH, blockAt(4)],
  ['header_by_hash', BLOCK_HASH, { header: { height: '4' } }],
  ['blockchain', {}, { block_metas: [{ header: { height: '4' } }] }],
  ['block_search', { query: 'any' }, { blocks: [blockAt(4)] }],
  ['block_results', {}, { height: '7', txs_results: [{ code: 0 }, { code: 0 }] }],
  ['consensus_params', { height: '4' }, { consensus_params: { block: { max_gas: '-1' } } }],
  ['tx', { ...TX_HASH, prove: true }, foundTx()],
  ['tx_search', { query: 'any' }, { txs: [{ tx: TX.toString('base64') }] }],
  ['abci_query', COUNT, queryAt(7)],
  ['abci_query', { ...COUNT, height: '3' }, queryAt(3)],
  ['broadcast_tx_sync', { tx: 'AQI=' }, { data: 'AQI=' }],
])('answers %s', async (method, params, expected) => {
  expect(await callThroughProxy(method, params)).toMatchObject(expected);
});

test.each([
  ['block', /dataHash/, { height: '4' }, ({ block }) => block.data.txs.push('AA==')],
  ['block', /the hash of block 4/, { height: '4' }, ({ block }) => (block.header.app_hash = 'AA')],
  ['block', /wrong id/, { height: '4' }, ({ block_id }) => block_id.parts.total++],
  ['block', /block 3 came for height 4/, { height: '4' }, () => blockAt(3)],
  ['block_by_hash', /the block's hash/, BLOCK_HASH, () => blockAt(3)],
  ['header_by_hash', /the header's hash/, BLOCK_HASH, ({ header }) => (header.height = '3')],
  ['blockchain', /the hash of block 4/, {}, ({ block_metas }) => (block_metas[0].header.app_hash = 'AA')],
  ['block_search', /dataHash/, { query: 'any' }, ({ blocks }) => blocks[0].block.data.txs.pop()],
  ['block_results', /the results' hash/, { height: '4' }, ({ txs_results }) => (txs_results[0].code = 1)],
  ['consensus_params', /parameters' hash/, {}, ({ consensus_params }) => (consensus_params.block.max_gas = '1')],
  ['tx', /is not in block 5/, TX_HASH, (found) => (found.height = '5')],
  ['tx', /the transaction's hash/, TX_HASH, (found) => (found.tx = 'AA==')],
  ['tx_search', /lacks its height or its proof/, { query: 'any' }, ({ txs }) => delete txs[0].proof],
  ['abci_query', /another key or value/, COUNT, ({ response }) => (response.value = base64('9'))],
  ['abci_query', /no proof/, COUNT, ({ response }) => delete response.proofOps],
  ['abci_query', /about height 3, not 8/, COUNT, () => queryAt(3)],
  ['abci_query', /about height 3, not 4/, { ...COUNT, height: '4' }, () => queryAt(3)],
  ['abci_query', /the proof's key/, { data: hex(Buffer.from('name')) }, () => {}],
])('refuses a wrong %s: %s', async (method, problem, params, tamper) => {
  await expect(callThroughProxy(method, params, tamper)).rejects.toThrow(problem);
});

test('a query about the latest state waits for the header that proves it', async () => {
  const provider = Object.assign(new TestProvider('node', chain), { tip: 7 });
  const answer = callThroughProxy('abci_query', COUNT, undefined, provider);
  await vi.waitFor(() => expect(provider.asked.filter((height) => !height).length).toBeGreaterThan(1));
  provider.tip = 8;
  expect(await answer).toMatchObject(queryAt(7));
});

test("the genesis keeps the app's large numbers", async () => {
  const node = await serveRpc(honestRoutes(new TestProvider('node', chain)));
  onTestFinished(node.close);
  const response = await fetch(new URL('genesis', (await proxyOf(node.address)).url));
  expect(await response.text()).toContain('{"genesis":{"app_state":12345678901234567890}}');
});

test("relays events, but no message under another of the client's ids, and closes with the primary", async () => {
  const primary = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  onTestFinished(() => primary.close());
  await once(primary, 'listening');
  primary.on('connection', (socket) =>
    socket.on('message', (data) => {
      const { id, params } = JSON.parse(data);
      for (const message of [
        { id, result: {} },
        { id: 'other', result: 'forged' },
        { id, result: params },
      ]) {
        socket.send(JSON.stringify(message));
      }
      socket.close();
    }),
  );
  const socket = new WebSocket(new URL('websocket', (await proxyOf(`127.0.0.1:${primary.address().port}`)).url));
  const received = [];
  socket.on('message', (data) => received.push(JSON.parse(data)));
  await once(socket, 'open');
  socket.send(JSON.stringify({ id: 'mine', method: 'subscribe', params: { query: 'all' } }));
  await once(socket, 'close');
  expect(received).toEqual([{}, { query: 'all' }].map((result) => ({ jsonrpc: '2.0', id: 'mine', result })));
});

test('the answers of 0.34 and 0.37 pass with their own events, and a result that is left out is still checked', async () => {
  const events = [{ type: 'note', attributes: [{ key: 'dGV4dA==', value: null }] }];
  const asOld = (results) => () => ({
    height: '4',
    txs_results: results,
    begin_block_events: events,
    end_block_events: null,
  });
  expect(await callThroughProxy('block_results', { height: '4' }, asOld([{}, {}]))).toMatchObject({
    txs_results: [{ code: 0 }, { code: 0 }],
    begin_block_events: [{ type: 'note', attributes: [{ key: 'dGV4dA==', value: '', index: false }] }],
  });
  await expect(callThroughProxy('block_results', { height: '4' }, asOld([{}]))).rejects.toThrow('fails verification');

  const paramsWithout = (drop) =>
    callThroughProxy('consensus_params', { height: '4' }, (answer) => drop(answer.consensus_params));
  expect(await paramsWithout((params) => delete params.abci)).toMatchObject({ block_height: '4' });
  await expect(paramsWithout((params) => delete params.block.max_gas)).rejects.toThrow('fails verification');
});
