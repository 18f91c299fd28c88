import { abci } from '@encke/proto';
import { expect, onTestFinished, test } from 'vitest';
import { dialApp } from './dial.ts';
import { checkTxs } from './hosted-app.ts';
import { serve } from './serve.ts';

async function overSocket(app) {
  const server = await serve(app, { address: 'tcp://127.0.0.1:0' });
  const connection = await dialApp({
    address: server.address,
    transport: 'socket',
    dialect: '0.38',
    signal: new AbortController().signal,
    spell: String,
    onWait() {},
  });
  onTestFinished(() => connection.close().then(() => server.close()));
  return (txs, type) => connection.checkTxs(txs, type);
}

test.each([
  ['inside the node', (app) => (txs, type) => checkTxs(app, txs, type)],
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
