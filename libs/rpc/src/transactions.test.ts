import { TestChain } from '@encke/chain/testing';
import { testConfig } from '@encke/config/testing';
import { abci, broadcast } from '@encke/proto';
import { Client, credentials } from '@grpc/grpc-js';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { startTestNode } from './test-node.ts';

const ACCEPTED = { response: abci.ResponseCheckTx.create({ gasWanted: 1n }) };
const base64 = (text) => Buffer.from(text).toString('base64');

async function start(submit, rpc = () => ({})) {
  const config = testConfig();
  Object.assign(config.rpc, rpc(config.home));
  const chain = new TestChain();
  const node = await startTestNode(config, chain, {
    mempool: { submit },
  });
  return { ...node, chain, config };
}

test('transactions that arrive together share a message to the mempool, and each gets its own outcome', async () => {
  const batches = [];
  const outcome = (tx) =>
    String(tx) === '7' ? { error: 'mempool is full' } : { response: abci.ResponseCheckTx.create({ log: String(tx) }) };
  const { client } = await start(({ txs }) => (batches.push(txs.map(String)), txs.map(outcome)));
  const socket = await client.socket();
  const txs = Array.from({ length: 500 }, (_, number) => String(number));
  const answers = await Promise.all(txs.map((tx) => socket.call('broadcast_tx_sync', { tx: base64(tx) })));
  expect(answers.map(({ result, error }) => result?.log ?? error.data)).toEqual(txs.with(7, 'mempool is full'));
  expect(batches.flat()).toEqual(txs);
  expect(batches.length).toBeLessThan(50);
});

test('broadcast_tx_commit needs no index, and its block can be read at once, even if it beats CheckTx', async () => {
  const node = await start(async ({ txs }) => {
    const txResults = [0, 7].map((code) => abci.ExecTxResult.create({ code }));
    node.chain.extend([Buffer.from('other'), ...txs], { txResults });
    await node.commit();
    return [ACCEPTED];
  });
  const { result } = await node.client.call('broadcast_tx_commit', { tx: base64('a=1') });
  expect(result).toMatchObject({ check_tx: { gas_wanted: '1' }, tx_result: { code: 7 }, height: '1' });
  expect((await node.client.call('block', [result.height])).result.block.data.txs).toContain(base64('a=1'));
  expect((await node.client.call('tx', [result.hash])).error.data).toBe('transaction indexing is disabled');
});

test('broadcast_tx_commit gives up at its timeout', async () => {
  const { client } = await start(
    () => [ACCEPTED],
    () => ({ timeoutBroadcastTxCommitMs: 1 }),
  );
  expect((await client.get('/broadcast_tx_commit?tx="a"')).body.error.data).toMatch(/^timed out/);
});

test("broadcast_tx_async tells the mempool's refusal, but not the app's verdict", async () => {
  const outcomes = [{ response: abci.ResponseCheckTx.create({ code: 3 }) }, { error: 'tx already exists in cache' }];
  const { client } = await start(() => [outcomes.shift()]);
  expect((await client.call('broadcast_tx_async', ['YQ=='])).result.code).toBe(0);
  expect((await client.call('broadcast_tx_async', ['YQ=='])).error.data).toBe('tx already exists in cache');
});

test('the gRPC service commits a transaction', async () => {
  async function submit({ txs }) {
    if (String(txs[0]) === 'again') return [{ error: 'tx already exists in cache' }];
    node.chain.extend(txs, { txResults: [abci.ExecTxResult.create({ log: 'done' })] });
    await node.commit();
    return [ACCEPTED];
  }
  const node = await start(submit, (home) => ({ grpcLaddr: `unix://${home}/grpc.sock` }));
  const client = new Client(node.config.rpc.grpcLaddr, credentials.createInsecure());
  onTestFinished(() => client.close());
  const request = promisify(client.makeUnaryRequest).bind(client);
  const service = '/tendermint.rpc.grpc.BroadcastAPI';
  const { Ping, RequestBroadcastTx, ResponseBroadcastTx } = broadcast;
  const send = (tx) =>
    request(`${service}/BroadcastTx`, RequestBroadcastTx.encode, ResponseBroadcastTx.decode, { tx: Buffer.from(tx) });
  expect(await request(`${service}/Ping`, Ping.encode, Ping.decode, {})).toEqual({});
  expect(await send('a=1')).toMatchObject({ checkTx: { gasWanted: 1n }, txResult: { log: 'done' } });
  await expect(send('again')).rejects.toThrow('already exists');
});
