import { promisify } from 'node:util';
import { defaultConfig } from '@encke/config';
import { MemoryBudget } from '@encke/events';
import { abci, broadcast } from '@encke/proto';
import { Client, credentials } from '@grpc/grpc-js';
import { expect, onTestFinished, test, vi } from 'vitest';
import { serveGrpc } from './grpc.ts';
import { ConnectionLimit } from './server/connection-limit.ts';

test('a large gRPC answer counts against the budget until it has left, and is refused without room', async () => {
  const budget = new MemoryBudget();
  const data = Buffer.alloc(1_000_000, 1);
  const commit = async () => ({ checkTx: abci.ResponseCheckTx.create(), result: abci.ExecTxResult.create({ data }) });
  const rpc = { ...defaultConfig('.').rpc, grpcLaddr: 'tcp://127.0.0.1:0' };
  const shared = { budget, connections: new ConnectionLimit(1000), log: { info() {} } };
  const listener = await serveGrpc(rpc, { congested: false }, { submitAndWait: commit }, shared);
  const client = new Client(listener.address.replace('tcp://', ''), credentials.createInsecure());
  onTestFinished(() => (client.close(), listener.close()));
  const { RequestBroadcastTx, ResponseBroadcastTx } = broadcast;
  const request = promisify(client.makeUnaryRequest).bind(client);
  const method = '/tendermint.rpc.grpc.BroadcastAPI/BroadcastTx';
  const send = () => request(method, RequestBroadcastTx.encode, ResponseBroadcastTx.decode, { tx: Buffer.of(1) });
  const tryChargeLarge = vi.spyOn(budget, 'tryChargeLarge');

  expect((await send()).txResult.data.equals(data)).toBe(true);
  expect(tryChargeLarge.mock.calls[0][0]).toBeGreaterThan(data.length);
  await vi.waitUntil(() => budget.usedBytes === 0, { timeout: 30_000 });

  const other = budget.tryChargeLarge(2 ** 30, () => {});
  await expect(send()).rejects.toThrow('its answer was dropped');
  other.release();

  tryChargeLarge.mockImplementation((_, disconnect) => (disconnect(), other));
  await expect(send()).rejects.toThrow(/UNAVAILABLE|CANCELLED/);
});
