import { abci } from '@encke/proto';
import { expect, onTestFinished, test } from 'vitest';
import { appActor } from './host/app-actor.ts';
import { dialApp } from './client/dial.ts';
import { serve } from './server/serve.ts';

function insideNode(app) {
  const { handlers } = appActor(app)();
  return (txs, type) => handlers.checkTxs({ connection: 'mempool', txs, type });
}

async function overSocket(app) {
  const server = await serve(app, { address: 'tcp://127.0.0.1:0' });
  const connection = await dialApp({
    address: server.address,
    transport: 'socket',
    dialect: '0.38',
    signal: new AbortController().signal,
    formatSetting: String,
    onWait() {},
  });
  onTestFinished(() => connection.close().then(() => server.close()));
  return (txs, type) => connection.checkTxs(txs, type);
}

test.each([
  ['inside the node', insideNode],
  ['over a socket', overSocket],
])('%s, prefetchTxs ends before the checks of a new batch, and sees no recheck', async (_, connect) => {
  const calls = [];
  const check = await connect({
    async prefetchTxs({ txs }) {
      await new Promise(setImmediate);
      calls.push(`prefetch ${txs.join()}`);
    },
    checkTx: ({ tx }) => void calls.push(`check ${tx}`),
  });
  await check([Buffer.from('a'), Buffer.from('b')], abci.CheckTxType.new);
  await check([Buffer.from('a')], abci.CheckTxType.recheck);
  expect(calls).toEqual(['prefetch a,b', 'check a', 'check b', 'check a']);
});

test("inside the node, a batch's prefetch begins before the checks of the batch before", async () => {
  const calls = [];
  const check = insideNode({
    prefetchTxs: async ({ txs }) => void calls.push(`prefetch ${txs.join()}`),
    checkTx: ({ tx }) => void calls.push(`check ${tx}`),
  });
  await Promise.all(['a', 'b'].map((tx) => check([Buffer.from(tx)], abci.CheckTxType.new)));
  expect(calls).toEqual(['prefetch a', 'prefetch b', 'check a', 'check b']);
});
