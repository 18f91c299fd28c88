import { Server, ServerCredentials } from '@grpc/grpc-js';
import { expect, onTestFinished, test, vi } from 'vitest';
import { CompanionClient } from './client.ts';

async function setUp(callsPerChannel) {
  const [server, peers] = [new Server(), []];
  const same = (bytes) => bytes;
  const handle = (call, reply) => {
    peers.push(call.getPeer());
    reply(null, Buffer.alloc(0));
  };
  server.register('/DataCompanionService/BlockCommitted', handle, same, same, 'unary');
  const port = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (_, bound) => resolve(bound)),
  );
  const client = new CompanionClient({ addr: `127.0.0.1:${port}` }, callsPerChannel);
  onTestFinished(() => {
    client.close();
    server.forceShutdown();
  });
  return { peers, send: () => client.send(Buffer.alloc(0), new AbortController().signal) };
}

test('a block is delivered after 60 days without one', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const { send } = await setUp();
  expect(await send()).toEqual({ kind: 'confirmed' });
  await vi.advanceTimersByTimeAsync(60 * 86_400_000);
  expect(await send()).toEqual({ kind: 'confirmed' });
});

test('a connection is replaced before its stream ids run out', async () => {
  const { send, peers } = await setUp(3);
  for (let call = 0; call < 5; call++) expect(await send()).toEqual({ kind: 'confirmed' });
  expect(peers.map((peer) => peers.indexOf(peer))).toEqual([0, 0, 2, 2, 2]);
});
