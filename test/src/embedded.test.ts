import fs from 'node:fs';
import path from 'node:path';
import { kvstore } from '@encke/example-apps';
import { DIST, freePort, run } from '@encke/testnet';
import { expect, onTestFinished, test } from 'vitest';
import { inFolder, linkedProject, scratchFolder } from './project.ts';
import { TestNet } from './test-net.ts';

const { startNode, TxRejected } = await import(path.join(DIST, 'index.js'));

const ANY_PORT = 'tcp://127.0.0.1:0';
const LOCAL = {
  log_level: 'none',
  'rpc.laddr': ANY_PORT,
  'p2p.laddr': ANY_PORT,
  'consensus.timeout_commit': '20ms',
  'rpc.timeout_broadcast_tx_commit': '50s',
};
const TXS = "tm.event = 'Tx'";

async function start({ home = scratchFolder(), config, ...options }) {
  const node = await startNode({ home, config: { ...LOCAL, ...config }, ...options });
  onTestFinished(() => Promise.allSettled([node.stop()]));
  return node;
}

async function take(count, events) {
  const taken = [];
  for await (const event of events) if (taken.push(event) === count) break;
  return taken;
}

test('a node on a new home takes transactions, loses no event and no block to a slow query, and restarts', async () => {
  const home = scratchFolder();
  const calls = [];
  let answerQuery;
  const slowAnswer = new Promise((resolve) => (answerQuery = resolve));
  const app = {
    initChain: ({ chainId, appStateBytes }) => void calls.push([chainId, JSON.parse(appStateBytes)]),
    checkTx: ({ tx }) => (String(tx) === 'bad' ? { code: 7, log: 'no' } : {}),
    deliverTx: async ({ tx }) => ({ data: tx }),
    query: () => (calls.push('query'), slowAnswer),
    close: () => void calls.push('close'),
  };
  const node = await start({ home, app, genesis: { chainId: 'comet', appState: { tail: 1 } } });
  await expect(start({ home, app: {} })).rejects.toThrow('in use by another node of this process');
  const unread = await node.events(TXS);
  const query = node.query({ data: 'slow' });
  await expect.poll(() => calls, { timeout: 30_000 }).toEqual([['comet', { tail: 1 }], 'query']);

  const txs = Array.from({ length: 600 }, (_, index) => `tx ${index}`);
  const outcomes = await Promise.all(txs.map((tx, index) => (index % 2 ? node.commitTx(tx) : node.sendTx(tx))));
  const last = await node.commitTx(new Uint8Array([1, 2]));
  expect(last).toMatchObject({ index: 0, checkTx: { code: 0 }, result: { data: Buffer.from([1, 2]) } });
  answerQuery({ value: Buffer.from('at last') });
  expect(String((await query).value)).toBe('at last');

  expect((await node.sendTx('bad')).checkTx.code).toBe(7);
  await expect(node.commitTx('bad')).rejects.toBeInstanceOf(TxRejected);
  await expect(node.commitTx('tx 0')).rejects.toThrow('already');
  await expect(node.sendTx(7)).rejects.toThrow('a string or a Uint8Array');
  await expect(node.events('tm.event =')).rejects.toThrow();

  const events = await take(txs.length, unread);
  expect(events.map(({ tx }) => String(tx))).toEqual(txs);
  expect(outcomes.at(-1)).toMatchObject({ height: events.at(-1).height, index: events.at(-1).index });

  const waiting = take(1, await node.events(TXS));
  await node.stop();
  expect(await waiting).toEqual([]);
  expect(calls.at(-1)).toBe('close');
  for (const late of [() => node.sendTx('a'), () => node.commitTx('a'), () => node.query({}), () => node.events(TXS)])
    await expect(late()).rejects.toThrow('the node has stopped');

  const again = await start({ home, app, config: { 'rpc.laddr': '' } });
  expect(again.rpcAddresses).toEqual([]);
  expect(await take(txs.length, await again.events(TXS, { fromHeight: 1 }))).toEqual(events);
  await again.stop();

  fs.rmSync(path.join(home, 'config/genesis.json'));
  await expect(start({ home, app })).rejects.toThrow('genesis.json is missing');
});

test('two validators run in one process, and the failure of one reaches all who wait on it', async () => {
  const net = new TestNet([10, 10]);
  const [one, other] = [await net.add(), await net.add()];
  const failing = kvstore();
  const deliverTx = failing.deliverTx.bind(failing);
  failing.deliverTx = (request) => {
    if (String(request.tx) === 'fatal=1') throw new Error('out of ice');
    return deliverTx(request);
  };
  const config = { 'p2p.laddr': undefined };
  const first = await start({ home: one.home, config });
  const second = await start({ home: other.home, app: failing, config });

  const { height } = await first.commitTx('a=1');
  expect(await take(1, await second.events(TXS, { fromHeight: 1 }))).toMatchObject([{ height }]);
  expect(String((await second.query({ data: 'a' })).value)).toBe('1');

  const waits = [second.ended, take(1, await second.events(TXS)), second.commitTx('fatal=1')];
  await Promise.all(waits.map((wait) => expect(wait).rejects.toThrow('out of ice')));
});

test('bad options are named, and a signal ends the wait for an app', async () => {
  const home = scratchFolder();
  await expect(start({ home, config: { 'rpc.ladr': '' } })).rejects.toThrow('the nearest is rpc.laddr');
  await expect(start({ home, config: { 'mempool.size': 'x' } })).rejects.toThrow('config, key mempool.size: "x"');
  await expect(start({ home, app: kvstore })).rejects.toThrow('app must be an object');
  await expect(start({ home, genesis: { chainId: 'x'.repeat(51) } })).rejects.toThrow('1 to 50 bytes');
  await expect(startNode({})).rejects.toThrow('home must be');
  expect(fs.readdirSync(home)).toEqual([]);

  const aborter = new AbortController();
  const starting = start({ home, signal: aborter.signal, config: { proxy_app: `127.0.0.1:${await freePort()}` } });
  await expect.poll(() => fs.existsSync(path.join(home, 'data/encke')), { timeout: 30_000 }).toBe(true);
  aborter.abort(new Error('enough'));
  await expect(starting).rejects.toThrow('enough');
});

test('a program gets no signal handlers, and ends by itself after stop', async () => {
  const program = `
    import { startNode } from 'encke';
    const node = await startNode({ home: 'home', app: {}, config: ${JSON.stringify(LOCAL)} });
    await node.events("${TXS}");
    await node.commitTx('a');
    console.log(process.eventNames().filter((name) => /^SIG|^un/.test(String(name))).length);
    await node.stop();`;
  const node = inFolder(linkedProject(), process.execPath);
  expect(await run(node, ['--input-type=module', '--eval', program])).toEqual({ code: 0, output: '0\n' });
});

test('--proxy_app loads an app from a file', async () => {
  const node = await (await new TestNet().add()).start(['--proxy_app=./examples/tally-app.js']);
  expect((await node.commit('halley/1')).tx_result.code).toBe(0);
  expect(await node.query('halley')).toBe('1');
  expect(await node.stop()).toBe(0);
});
