import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { hex } from '@encke/chain';
import { testConfig } from '@encke/config/testing';
import { sha256 } from '@encke/crypto';
import { abci, sink } from '@encke/proto';
import pg from 'pg';
import { expect, onTestFinished, test, vi } from 'vitest';
import { reindex } from '../reindex.ts';
import { event, IndexerRig } from '../test-rig.ts';

if (!process.env.ENCKE_TEST_POSTGRES) throw new Error('run these tests with `npm run test:postgres`');
const SERVER = new URL(process.env.ENCKE_TEST_POSTGRES);

async function connect(database, server = SERVER) {
  const client = new pg.Client({ connectionString: new URL(`/${database}`, server).href });
  await client.connect();
  onTestFinished(() => client.end());
  return async (text) => (await client.query({ text, rowMode: 'array' })).rows;
}

/** Stands between the sink and the server. It can refuse, go silent, or hang up at a chosen statement. */
async function startRelay() {
  const relay = { mode: 'up', cutAt: undefined, attempts: 0, sockets: new Set() };
  const server = net.createServer((socket) => {
    relay.attempts++;
    relay.sockets.add(socket.on('error', () => socket.destroy()));
    if (relay.mode === 'down') return socket.destroy();
    if (relay.mode === 'silent') return;
    const upstream = net.connect(Number(SERVER.port), SERVER.hostname).on('error', () => socket.destroy());
    upstream.pipe(socket).on('close', () => upstream.end());
    socket.on('data', (bytes) => {
      upstream.write(bytes);
      if (!relay.cutAt || !bytes.includes(relay.cutAt)) return;
      relay.cutAt = undefined;
      socket.destroy();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => relay.sockets.forEach((socket) => socket.destroy());
  onTestFinished(() => void (cut(), server.close()));
  return Object.assign(relay, { cut, port: server.address().port });
}

async function setUp() {
  const database = `test_${randomBytes(6).toString('hex')}`;
  await connect('postgres').then((sql) => sql(`create database ${database}`));
  const [sql, relay] = [await connect(database), await startRelay()];
  const psqlConn = `postgresql://encke@127.0.0.1:${relay.port}/${database}?sslmode=disable`;
  const rig = await IndexerRig.open(testConfig({ txIndex: { indexer: 'psql', psqlConn } }));
  onTestFinished(() => rig.close());
  const stored = () => rig.releasing(rig.tip + 1);
  const txCounts = async () =>
    (
      await sql(
        'select count(t.rowid)::int from blocks b left join tx_results t on block_id = b.rowid group by height order by height',
      )
    ).flat();
  return { rig, sql, relay, stored, txCounts };
}

const pay = (tx) => ({ tx, events: [event('pay', { to: tx })] });

test('fills the tables and views that users of CometBFT query', async () => {
  const { rig, sql, stored } = await setUp();
  await rig.start();
  const hidden = { type: 'note', attributes: [{ key: 'text', value: 'private', index: false }] };
  await rig.commit(
    [{ tx: 'empty' }, { tx: 'a', events: [event('pay', { to: 'ann' }), hidden, event('', { a: 'b' })] }],
    [event('tick', { n: '1' })],
  );
  await stored();

  const hash = hex(sha256(Buffer.from('a')));
  expect(await sql('select height, chain_id, type, key, composite_key, value from block_events order by type')).toEqual(
    [
      ['1', 'test-chain', 'block', 'height', 'block.height', '1'],
      ['1', 'test-chain', 'tick', 'n', 'tick.n', '1'],
    ],
  );
  expect(await sql('select height, type, composite_key, value from tx_events where index = 1 order by 2, 3')).toEqual([
    ['1', 'note', null, null],
    ['1', 'pay', 'pay.to', 'ann'],
    ['1', 'tx', 'tx.hash', hash],
    ['1', 'tx', 'tx.height', '1'],
  ]);
  const [[, empty], [txHash, record]] = await sql('select tx_hash, tx_result from tx_results order by index');
  expect(empty.toString('hex')).toBe(`08011a05${Buffer.from('empty').toString('hex')}2200`);
  const { result, ...position } = sink.TxResult.decode(record);
  expect([txHash, position]).toEqual([hash, { height: 1, index: 1, tx: Buffer.from('a') }]);
  expect(abci.ExecTxResult.decode(result).events).toHaveLength(3);
  await expect(rig.find('a')).rejects.toThrow('query the database instead');
});

test('indexes over TLS with sslmode=require in a key-value string', async () => {
  const { href, port } = new URL(process.env.ENCKE_TEST_POSTGRES_TLS);
  const psqlConn = `host=127.0.0.1 port=${port} user=encke dbname=postgres sslmode=require`;
  const rig = await IndexerRig.open(testConfig({ txIndex: { indexer: 'psql', psqlConn } }));
  onTestFinished(() => rig.close());
  await rig.commit([pay('a')]);
  await rig.start();
  await rig.releasing(2);
  const sql = await connect('postgres', href);
  expect(await sql("select value from tx_events where key = 'to'")).toEqual([['a']]);
});

test('stores whatever an event holds, as text', async () => {
  const { rig, sql, stored } = await setUp();
  await rig.start();
  const values = ["'); drop table blocks; --", 'NULL', '{"a\\",b}', '', 'a\0b', randomBytes(50_000).toString('hex')];
  const repeated = { type: 'odd', attributes: values.map((value) => ({ key: 'k', value, index: true })) };
  await rig.commit([{ tx: 'a', events: [repeated, event('long\0', { [randomBytes(5000).toString('hex')]: 'v' })] }]);
  await stored();
  const found = await sql("select value from attributes where composite_key = 'odd.k' order by event_id");
  expect(found.flat()).toEqual(values.with(4, 'a\uFFFDb'));
  expect(await sql("select length(key) from tx_events where type like 'long%'")).toEqual([[2000]]);
});

test('stores a block that takes several statements', async () => {
  const { rig, sql, stored } = await setUp();
  await rig.commit(Array.from({ length: 1500 }, (_, n) => ({ ...pay(String(n)), tx: `${n}`.padEnd(1000) })));
  await rig.start();
  await stored();
  expect(await sql("select count(*) from tx_events where key = 'to' and value = index::text")).toEqual([['1500']]);
});

test('an outage delays it and holds back pruning, and nothing is lost or doubled', async () => {
  const { rig, relay, stored, txCounts } = await setUp();
  await rig.start();
  await rig.commit([pay('a')]);
  await stored();

  relay.mode = 'down';
  relay.cut();
  await rig.commit([pay('b'), pay('c')]);
  await rig.commit();
  await vi.waitUntil(() => relay.attempts >= 3, 30_000);
  expect([rig.released, await txCounts()]).toEqual([2, [1]]);
  relay.mode = 'up';
  await stored();

  for (const statement of ['insert into attributes', 'commit']) {
    relay.cutAt = statement;
    await rig.commit([pay(statement)]);
    await stored();
    expect(relay.cutAt).toBeUndefined();
  }
  expect(await txCounts()).toEqual([1, 2, 0, 1, 1]);
});

test('starts and stops while the database is silent, and then resumes from what the database has', async () => {
  const { rig, relay, stored, txCounts } = await setUp();
  await rig.commit([pay('a')]);
  await rig.start();
  await stored();
  await rig.stop();
  await rig.commit([pay('b')]);
  relay.mode = 'silent';
  await rig.start();
  await vi.waitUntil(() => relay.attempts === 2, 30_000);
  await rig.stop();
  relay.mode = 'up';
  await rig.start();
  await stored();
  expect(await txCounts()).toEqual([1, 1]);
});

test('starts at the lowest block that the node has', async () => {
  const { rig, sql, stored } = await setUp();
  for (const tx of 'abc') await rig.commit([pay(tx)]);
  await rig.store.pruneBlocks(3);
  await rig.start();
  await stored();
  expect(await sql('select height from blocks')).toEqual([['3']]);
});

test('reindexing adds the blocks that the database lacks, and reports an outage', async () => {
  const { rig, relay, txCounts } = await setUp();
  for (const txs of [['a'], ['b', 'c'], ['d', 'e', 'f']]) await rig.commit(txs.map(pay));
  await reindex(rig.config, { from: 2, to: 2 });
  expect(await txCounts()).toEqual([2]);
  await reindex(rig.config);
  expect(await txCounts()).toEqual([1, 2, 3]);
  relay.mode = 'down';
  await expect(reindex(rig.config)).rejects.toThrow('PostgreSQL (tx_index.psql-conn)');
});
