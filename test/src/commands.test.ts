import fs from 'node:fs';
import path from 'node:path';
import { Program, until } from '@encke/testnet';
import { unzipSync } from 'fflate';
import { expect, test } from 'vitest';
import { hashFiles } from './file-hashes.ts';
import { expectAgreement, TestNet } from './test-net.ts';

/** The chain is idle between transactions, so that each test knows where it stopped. */
const NO_EMPTY_BLOCKS = { 'consensus.create_empty_blocks': false, 'consensus.timeout_commit': '0s' };

async function succeed(node, ...args) {
  const { code, output } = await node.cli(...args);
  expect(code, output).toBe(0);
  return output;
}

/** A block with a transaction is followed by one that holds its app hash. */
async function commitUntilIdle(node, tx) {
  const committed = await node.commit(tx);
  const top = Number(committed.height) + 1;
  await node.reach(top);
  return { ...committed, top };
}

test('the commands that read a home, while its node runs and after it has stopped', async () => {
  const node = await new TestNet().start({ settings: NO_EMPTY_BLOCKS });
  const inHome = (file) => path.join(node.home, file);
  const { hash, height, top } = await commitUntilIdle(node, 'name=encke');
  const [{ node_info, validator_info }, topHash] = [await node.status(), await node.blockHash(top)];

  const before = hashFiles(node.home);
  const refused = ['start', 'rollback', 'compact', 'inspect', 'unsafe-reset-all'];
  for (const result of await Promise.all(refused.map((name) => node.cli(name)))) {
    expect(result).toEqual({ code: 1, output: expect.stringContaining(`in use by process ${node.program.child.pid}`) });
  }
  const [id, validator, version, replay, json] = await Promise.all(
    ['show_node_id', 'show-validator', 'version', 'replay', 'wal2json'].map((name) => succeed(node, name)),
  );
  expect(hashFiles(node.home)).toEqual(before);
  expect(id).toContain(node_info.id);
  expect(validator).toContain(validator_info.pub_key.value);
  expect(version).toContain(node_info.version);
  expect(replay).toContain(`decided ${topHash} in round 0; the store has that block`);
  await node.stop();

  fs.writeFileSync(inHome('wal.json'), json.slice(json.indexOf('{')));
  fs.rmSync(inHome('data/cs.wal/wal'));
  await succeed(node, 'json2wal', inHome('wal.json'), inHome('data/cs.wal/wal'));
  expect(await succeed(node, 'wal2json')).toBe(json);
  expect(await succeed(node, 'compact')).toMatch(/Compacted a database.*chain/);
  await succeed(node, 'rollback');

  node.program = new Program(node.command, ['inspect', '--home', node.home]);
  expect(await until('inspect answers', () => node.blockHash(top))).toBe(topHash);
  expect(await node.rpc('tx_search', { query: "app.key = 'name'" })).toMatchObject({ txs: [{ hash, height }] });
  expect(await node.rpc('block_search', { query: 'block.height > 0' })).toMatchObject({ total_count: height });
  await expect(node.rpc('broadcast_tx_sync', { tx: 'YT1i' })).rejects.toThrow();
  expect(await node.stop()).toBe(0);

  await node.start();
  expect(await node.blockHash(top)).toBe(topHash);
  expect(Number((await node.commit('after=1')).height)).toBe(top + 1);
});

test('a lone validator gets removed blocks back from its WAL, once its app has gone back too', async () => {
  const node = await new TestNet().start({ settings: { ...NO_EMPTY_BLOCKS, proxy_app: 'persistent_kvstore' } });
  const { hash, top } = await commitUntilIdle(node, 'name=encke');
  const { block_id, block } = await node.rpc('block');
  await node.stop();
  expect(await succeed(node, 'rollback', '--hard')).toContain(
    `Rolled back both state and block to height ${top - 1} and hash ${block.header.app_hash}\n`,
  );
  await succeed(node, 'rollback', '--hard');
  await expect(node.start()).rejects.toThrow(`the app is at height ${top}, ahead of the node at ${top - 2}`);

  fs.rmSync(path.join(node.home, 'data/encke/kvstore'), { recursive: true });
  await node.start();
  await node.reach(top);
  expect(await node.blockHash(top)).toBe(block_id.hash);
  await node.commit('after=1');
  expect(await node.rpc('tx_search', { query: "app.key = 'name'" })).toMatchObject({ txs: [{ hash }] });
});

test('a node that is rolled back by several blocks, or reset, gets them from its peer', async () => {
  const network = new TestNet([10], {});
  const [validator, node] = [
    await network.add({ settings: NO_EMPTY_BLOCKS }),
    await network.add({ settings: NO_EMPTY_BLOCKS }),
  ];
  await Promise.all([validator.start(), node.start()]);
  const { hash, top } = await commitUntilIdle(validator, 'name=encke');
  await node.reach(top);

  for (const commands of [
    [
      ['rollback', '--hard'],
      ['rollback', '--hard'],
    ],
    [['reset-state']],
  ]) {
    await node.stop();
    for (const args of commands) await succeed(node, ...args);
    await node.start();
    await node.reach(top);
    expect(await node.rpc('tx_search', { query: "app.key = 'name'" })).toMatchObject({ txs: [{ hash }] });
  }
  expect(await node.blockHash(top)).toBe(await validator.blockHash(top));
});

test('the commands that make keys and homes give nodes that run', async () => {
  const network = new TestNet();
  const node = await network.add();
  const inHome = (file) => path.join(node.home, file);
  for (const file of ['genesis.json', 'node_key.json']) fs.rmSync(inHome(`config/${file}`));
  const [key, id] = await Promise.all([succeed(node, 'gen-validator'), succeed(node, 'gen-node-key')]);
  fs.writeFileSync(inHome('config/priv_validator_key.json'), key);
  await succeed(node, 'init');
  await node.start();
  await node.commit('first=chain');
  const { node_info, validator_info } = await node.status();
  expect(id).toContain(node_info.id);
  expect(validator_info).toMatchObject({ pub_key: JSON.parse(key).Key.pub_key, voting_power: '10' });
  await node.stop();

  await succeed(node, 'unsafe-reset-priv-validator');
  expect(JSON.parse(fs.readFileSync(inHome('data/priv_validator_state.json'), 'utf8')).height).toBe('0');
  await succeed(node, 'unsafe-reset-all');
  const made = path.join(network.dir, 'testnet');
  await succeed(node, 'testnet', '--v', '1', '--o', made);
  for (const file of ['genesis.json', 'priv_validator_key.json'])
    fs.copyFileSync(path.join(made, 'node0/config', file), inHome(`config/${file}`));
  await node.start();
  await expectAgreement([node]);
  expect(await node.query('first')).toBe('');
});

test('debug archives the state and a profile of each thread, but no secret, and kills only its own node', async () => {
  const network = new TestNet();
  const node = await network.start({ settings: { 'tx_index.psql-conn': 'postgresql://ann:hunter2@127.0.0.1/db' } });
  const inHome = (file) => path.join(node.home, file);
  fs.appendFileSync(inHome('config/config.toml'), '\n# The password is hunter2.\n');
  const keys = ['node_key', 'priv_validator_key'].map(
    (name) => JSON.parse(fs.readFileSync(inHome(`config/${name}.json`), 'utf8')).priv_key.value,
  );
  const unzip = (file) =>
    Object.fromEntries(
      Object.entries(unzipSync(fs.readFileSync(file))).map(([name, bytes]) => [name, Buffer.from(bytes).toString()]),
    );
  const [dumps, last, quick] = [inHome('dumps'), inHome('last.zip'), ['--profile-seconds', '1']];
  await node.reach(1);

  const dumping = new Program(node.command, ['debug', 'dump', dumps, '--home', node.home, ...quick]);
  await until('there is an archive', () => dumping.output.includes('.zip'));
  expect(await dumping.stop()).toBe(0);
  const other = await node.cli('debug', 'kill', String(process.pid), last);
  expect(other).toEqual({ code: 1, output: expect.stringContaining(`is process ${node.program.child.pid}`) });
  await succeed(node, 'debug', 'kill', String(node.program.child.pid), last, ...quick);
  expect(await node.program.exited).toBe('SIGKILL');

  for (const files of [unzip(path.join(dumps, fs.readdirSync(dumps)[0])), unzip(last)]) {
    expect(files['errors.txt']).toBeUndefined();
    expect(JSON.parse(files['status.json']).node_info.moniker).toBe('node-0');
    expect(Object.keys(files)).toEqual(expect.arrayContaining(['net_info.json', 'consensus_state.json', 'wal']));
    expect(files['config.toml']).toContain('moniker = "node-0"');
    for (const thread of ['main', 'consensus', 'mempool']) {
      expect(JSON.parse(files[`profiles/${thread}.cpuprofile`]).nodes.length).toBeGreaterThan(0);
    }
    for (const secret of ['hunter2', ...keys]) expect(Object.values(files).join()).not.toContain(secret);
  }

  await succeed(node, 'debug', 'dump', inHome('after'), '--once');
  const after = unzip(path.join(inHome('after'), fs.readdirSync(inHome('after'))[0]));
  expect(after).toMatchObject({ wal: expect.any(String), 'errors.txt': expect.stringContaining('status.json') });
});
