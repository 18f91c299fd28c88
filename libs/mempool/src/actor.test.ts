import { join } from 'node:path';
import { appActor } from '@encke/abci';
import { startActors } from '@encke/actors/testing';
import { TestChain } from '@encke/chain/testing';
import type { Config } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { sha256 } from '@encke/crypto';
import { Channel, type NodeActors } from '@encke/messages';
import { storeTestChain } from '@encke/store/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { mempoolActor } from './actor.ts';

const [a, b, c, d] = [Buffer.from('a'), Buffer.from('b'), Buffer.from('c'), Buffer.from('d')];
const commitOfA = { kind: 'update', height: 1, txHashes: sha256(a), maxDataBytes: 1e6, maxGas: -1n } as const;
const reapAll = { kind: 'reap', maxBytes: -1, maxGas: -1n } as const;

async function start(config: Config, app = {}) {
  const [send, txsAvailable] = [vi.fn(), vi.fn()];
  const testActors = { app: appActor(app), mempool: mempoolActor, consensus: { txsAvailable }, network: { send } };
  const { actors, stop } = await startActors<NodeActors, Config>(testActors, config);
  onTestFinished(stop);
  return { mempool: actors.mempool, stop, send, txsAvailable };
}

test('takes a transaction from a client to peers, consensus and a block', async () => {
  const { mempool, send, txsAvailable } = await start(testConfig());
  mempool.tell({ kind: 'peerLags', peer: 'p', lags: false });
  mempool.tell({ kind: 'peerUp', peer: 'p', channels: [Channel.mempool], persistent: false });
  mempool.tell({ kind: 'awaitTxs', height: 1 });
  expect(await mempool.ask({ kind: 'checkTx', tx: c })).toMatchObject({ code: 0 });
  expect(await mempool.ask({ kind: 'submit', txs: [a, b] })).toMatchObject([{ response: {} }, { response: {} }]);
  await mempool.ask({ kind: 'lock' });
  mempool.tell({ ...commitOfA, failed: [] });
  expect(await mempool.ask(reapAll)).toEqual([b]);
  expect([send.mock.calls.length, txsAvailable.mock.calls.length]).toEqual([1, 1]);
});

test('a stop grants the lock that execution waits for, once the CheckTx in flight is answered', async () => {
  const order = [];
  let answer;
  const checkTx = () => new Promise((resolve) => (answer = resolve)).then(() => (order.push('checked'), {}));
  const { mempool, stop } = await start(testConfig(), { checkTx });
  mempool.ask({ kind: 'submit', txs: [a] }).catch(() => {});
  const locked = mempool.ask({ kind: 'lock' }).then(() => order.push('locked'));
  await vi.waitFor(() => expect(answer).toBeDefined());
  const stopped = stop();
  setImmediate(answer);
  await Promise.all([locked, stopped]);
  expect(order).toEqual(['checked', 'locked']);
});

test('with a wal_dir, the pool outlives restarts, less what was committed unheard', async () => {
  const config = testConfig();
  config.mempool.walDir = join(config.home, 'data/mempool.wal');
  const chain = new TestChain();
  await storeTestChain(config, chain);
  const first = await start(config);
  await first.mempool.ask({ kind: 'submit', txs: [a, b, d, c] });
  first.mempool.tell({ ...commitOfA, failed: [] });
  await first.mempool.ask(reapAll);
  await first.stop();
  chain.extend([a]);
  chain.extend([b]);
  await storeTestChain(config, chain);
  for (let run = 0; run < 2; run++) {
    const { mempool, stop } = await start(config);
    expect(await mempool.ask(reapAll)).toEqual([d, c]);
    await stop();
  }
});
