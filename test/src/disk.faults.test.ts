import fs from 'node:fs';
import path from 'node:path';
import { openDatabase } from '@encke/store';
import { audit, LedgerApp, Load, until } from '@encke/testnet';
import { expect, onTestFinished, test } from 'vitest';
import { hashFiles } from './file-hashes.ts';
import { smallDisk } from './small-disk.ts';
import { TestNet } from './test-net.ts';

const LONG_TIMEOUT = { timeout: 600_000 };
const WAL = 'data/cs.wal/wal';
const CHAIN = 'data/encke/chain/data.mdb';

/** A validator under load. `expectNothingLost` ends the test. */
async function loadedNode(net = new TestNet(), settings = {}) {
  const ledger = new LedgerApp();
  const node = await net.start({ settings: { ...(await net.host(ledger.app)), ...settings } });
  const load = new Load([node]);
  onTestFinished(() => load.stop());
  async function confirmMore() {
    const height = await node.height();
    await until('more is confirmed', () => load.confirmed.at(-1)?.height > height + 1);
  }
  await confirmMore();
  async function expectNothingLost() {
    await confirmMore();
    await load.stop();
    await audit([node], load.confirmed);
    expect(ledger.violations).toEqual([]);
  }
  return { node, confirmMore, expectNothingLost, inHome: (file) => path.join(node.home, file) };
}

/** The node ends with code 1, and a last line that holds all of `words`. */
async function expectRefusal(program, ...words) {
  await until('the node stops', () => !program.isRunning);
  expect.soft(await program.exited, words.join()).toBe(1);
  for (const word of words) expect.soft(program.output.trim().split('\n').at(-1)).toMatch(word);
}

const withoutFiller = (wal) => wal.subarray(0, wal.findLastIndex((byte) => byte !== 0x2e) + 1);
const zeroed = (bytes, start, end) => Buffer.from(bytes).fill(0, start, end);

test('a torn or zero-filled WAL tail is repaired, and a copy is kept', LONG_TIMEOUT, async () => {
  const { node, confirmMore, expectNothingLost, inHome } = await loadedNode();
  const tails = [
    (wal) => wal.subarray(0, -7),
    (wal) => Buffer.concat([wal, Buffer.alloc(4096)]),
    (wal) => Buffer.concat([zeroed(wal, wal.length - 40), Buffer.alloc(500)]),
  ];
  for (const tear of tails) {
    await node.stop('SIGKILL');
    const torn = tear(withoutFiller(fs.readFileSync(inHome(WAL))));
    fs.writeFileSync(inHome(WAL), torn);
    await node.start();
    await confirmMore();
    const [, copy] = /half-written tail.*copy=(\S+)/.exec(node.output);
    expect(fs.readFileSync(copy).equals(torn)).toBe(true);
  }
  await expectNothingLost();
});

test('damage elsewhere stops the node, which names the file and leaves it as it is', LONG_TIMEOUT, async () => {
  const { node, expectNothingLost, inHome } = await loadedNode();
  await node.stop('SIGKILL');
  const cases = [
    [WAL, (bytes) => zeroed(bytes, 100, 140), 'is damaged at byte'],
    [WAL, (bytes) => zeroed(bytes, 0, 20), 'damaged'],
    ['data/priv_validator_state.json', (bytes) => zeroed(bytes, 0), 'could sign twice'],
    ['data/priv_validator_state.json', () => Buffer.alloc(0), 'could sign twice'],
    [CHAIN, (bytes) => zeroed(bytes, 0, 8192), 'damaged'],
    [CHAIN, (bytes) => bytes.subarray(0, 16_384), 'damaged'],
    [CHAIN, (bytes) => bytes.subarray(0, 100), 'damaged'],
    [CHAIN, (bytes) => zeroed(bytes, 8192), 'damaged'],
    ['data/encke/evidence/data.mdb', (bytes) => Buffer.from(bytes).fill(0xab), 'damaged'],
  ];
  for (const [name, damage, words] of cases) {
    const file = inHome(name);
    const whole = fs.readFileSync(file);
    fs.writeFileSync(file, damage(whole));
    await expectRefusal(node.launch(), file.replace('/data.mdb', ''), words);
    expect.soft(fs.readFileSync(file).equals(damage(whole)), `${name} is untouched`).toBe(true);
    fs.writeFileSync(file, whole);
  }
  await node.start();
  await expectNothingLost();
});

test('a store of a newer format stops the node, and is left as it is', LONG_TIMEOUT, async () => {
  const { node, expectNothingLost, inHome } = await loadedNode(undefined, { 'mempool.wal_dir': 'data/pool' });
  await node.stop();
  async function expectRefused(folder, change) {
    const copy = inHome('copy');
    fs.cpSync(folder, copy, { recursive: true });
    await change();
    const before = hashFiles(folder);
    await expectRefusal(node.launch(), folder, 'format version 99');
    expect.soft(hashFiles(folder)).toEqual(before);
    fs.rmSync(folder, { recursive: true });
    fs.renameSync(copy, folder);
  }

  const files = fs.readdirSync(inHome('data'), { recursive: true });
  const stores = files
    .filter((file) => file.endsWith('data.mdb') && !file.startsWith('encke.lock'))
    .map((file) => inHome(`data/${path.dirname(file)}`));
  expect(stores.length).toBeGreaterThanOrEqual(4);
  for (const folder of stores) {
    await expectRefused(folder, async () => {
      const database = openDatabase(folder, { name: 'store', formatVersion: 1 });
      await database.write([[database.table('format'), Buffer.from('version'), Buffer.from('99')]]);
      await database.close();
    });
  }
  await expectRefused(path.dirname(inHome(WAL)), () =>
    fs.writeFileSync(inHome(WAL), fs.readFileSync(inHome(WAL)).fill(99, 11, 12)),
  );
  await node.start();
  await expectNothingLost();
});

test.for([
  ['the databases', (dir) => ({ db_dir: dir })],
  ['the WAL', (dir) => ({ 'consensus.wal_file': `${dir}/wal` })],
])(
  'a full disk under %s stops the node, also at the next start, and loses nothing',
  LONG_TIMEOUT,
  async ([, settingsOn]) => {
    const net = new TestNet();
    const disk = await smallDisk(path.join(net.dir, 'disk'));
    const { node, expectNothingLost } = await loadedNode(net, settingsOn(disk.dir));
    disk.fill();
    const isFull = /no space left|disk is full|fit on the disk/i;
    await expectRefusal(node.program, disk.dir, isFull);
    disk.fill();
    await expectRefusal(node.launch(), disk.dir, isFull);
    disk.free();
    await node.start();
    await expectNothingLost();
  },
);

test('a first start on a full disk says so, and the next one works', LONG_TIMEOUT, async () => {
  const net = new TestNet();
  const disk = await smallDisk(path.join(net.dir, 'disk'));
  const node = await net.add({ settings: { db_dir: disk.dir } });
  disk.fill();
  await expectRefusal(node.launch(), disk.dir, /no space left|disk is full/i);
  disk.free();
  await node.start();
  await node.reach(2);
});
