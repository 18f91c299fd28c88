import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { TestChain } from '@encke/chain/testing';
import { expect, onTestFinished, test } from 'vitest';
import {
  compactDatabases,
  databasePath,
  heightKey,
  heightOfKey,
  openChain,
  openChainWriter,
  openDatabase,
  rollBackChain,
} from './index.ts';
import { storeTestChain } from './testing.ts';

const OPTIONS = { name: 'test store', formatVersion: 2 };
const KEY = Buffer.from('key');

function tempDir() {
  const directory = mkdtempSync(join(tmpdir(), 'encke-store-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  return directory;
}

function closing(resource) {
  onTestFinished(() => resource.close());
  return resource;
}

test('a small write, which stays on this thread, overtakes no large one', async () => {
  const database = closing(openDatabase(tempDir(), OPTIONS));
  const table = database.table('table');
  const values = [randomBytes(1024 * 1024), Buffer.from('small')];
  await Promise.all(values.map((value) => database.write([[table, KEY, value]])));
  expect(table.get(KEY)).toEqual(values[1]);
});

/** Runs `code`, in which `store` is this library, in another process until that prints something. */
async function inProcess(code, limits = '') {
  const script = `import * as store from '${new URL('./index.ts', import.meta.url)}'; ${code}`;
  const command = [process.execPath, '--import', 'tsx', '--input-type=module', '--eval', script];
  const child = spawn('sh', ['-c', `${limits} exec "$@"`, 'sh', ...command], { stdio: ['pipe', 'pipe', 'ignore'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const exited = once(child, 'exit');
  const [output] = await once(child.stdout, 'data');
  return { child, exited, output: output.toString() };
}

test('height keys sort by height', () => {
  const heights = [0, 255, 256, 2 ** 32 - 1, 2 ** 32, Number.MAX_SAFE_INTEGER];
  const keys = heights.toReversed().map((height) => heightKey(height, KEY));
  expect(keys.sort(Buffer.compare).map((key) => heightOfKey(key))).toEqual(heights);
});

test('refuses another format version, and leaves the data alone', async () => {
  const path = tempDir();
  await openDatabase(path, OPTIONS).close();
  expect(() => openDatabase(path, { ...OPTIONS, formatVersion: 1 })).toThrow(
    `the test store at ${path} has format version 2, and this Encke reads version 1. A newer Encke wrote it`,
  );
  expect(() => openDatabase(path, { ...OPTIONS, formatVersion: 3 })).toThrow('An older Encke');
  await openDatabase(path, OPTIONS).close();
});

test('names a file that is no database', () => {
  const path = join(tempDir(), 'damaged');
  mkdirSync(path);
  writeFileSync(join(path, 'data.mdb'), Buffer.alloc(20_000, 7));
  expect(() => openDatabase(path, OPTIONS)).toThrow(`can't open the test store at ${path}`);
});

test.each(['durable', 'lazy'])('a %s database closes with its last user, after their writes', async (commits) => {
  const path = tempDir();
  const [one, other] = [1, 2].map(() => openDatabase(path, { ...OPTIONS, commits }));
  await Promise.all([one.close(), one.close()]);
  const written = other.write([[other.table('t'), KEY, KEY]]);
  await Promise.all([other.close(), written]);
  expect(closing(openDatabase(path, OPTIONS)).table('t').get(KEY)).toEqual(KEY);
});

test('a write that fails leaves nothing', async () => {
  const database = closing(openDatabase(tempDir(), OPTIONS));
  const table = database.table('t');
  await expect(
    database.write([
      [table, KEY, KEY],
      [table, Buffer.alloc(2000), KEY],
    ]),
  ).rejects.toThrow('a key of 2000 bytes');
  expect(() => database.transact(() => [table.putSync(KEY, KEY), JSON.parse('')])).toThrow(SyntaxError);
  expect(table.get(KEY)).toBeUndefined();
});

test.each([false, true])(
  'what was read stays intact through later reads and writes (compress: %s)',
  async (compress) => {
    const database = closing(openDatabase(tempDir(), OPTIONS));
    const table = database.table('t', { compress });
    const values = [0, 10, 5000, 40_000, 300_000, 20].map((size) =>
      Buffer.concat([Buffer.alloc(size, 255), randomBytes(size)]),
    );
    await database.write(values.map((value, index) => [table, heightKey(index), value]));
    const read = [
      values.map((_, index) => table.get(heightKey(index))),
      Array.from(table.getRange(), ({ value }) => value),
    ];
    for (let round = 0; round < 4; round++) {
      await database.write(values.map((value, index) => [table, heightKey(index), randomBytes(value.length)]));
    }
    for (const each of read) expect(values.map((value, index) => value.equals(each[index]))).not.toContain(false);
  },
);

test('a full disk fails the write with a clear error, and keeps the earlier ones', async () => {
  const path = tempDir();
  const { output, exited } = await inProcess(
    `const database = store.openDatabase('${path}', ${JSON.stringify(OPTIONS)});
    const put = (size) => database.write([[database.table('t'), Buffer.from('key'), Buffer.alloc(size)]]);
    await put(3);
    await put(20e6).catch((error) => console.log(error.message));
    await database.close();`,
    'ulimit -f 8000;',
  );
  expect(output).toContain(`can't write to the test store at ${path}: `);
  expect(await exited).toEqual([0, null]);
  expect(closing(openDatabase(path, OPTIONS)).table('t').get(KEY)).toHaveLength(3);
});

test('so it does with small writes, which take another way to the disk', async () => {
  const path = tempDir();
  const { output, exited } = await inProcess(
    `const database = store.openDatabase('${path}', ${JSON.stringify(OPTIONS)});
    let count = 0;
    try {
      for (; count < 1000; count++) await database.write([[database.table('t'), store.heightKey(count), Buffer.alloc(30_000)]]);
    } catch (error) {
      console.log(count, error.message);
    }
    await database.close();`,
    'ulimit -f 2000;',
  );
  expect(output).toContain(`can't write to the test store at ${path}: `);
  expect(await exited).toEqual([0, null]);
  expect(closing(openDatabase(path, OPTIONS)).table('t').getKeysCount()).toBe(parseInt(output));
});

test('while another process writes, readers work and writers are refused, until it is killed', async () => {
  const config = { dbDir: tempDir() };
  await storeTestChain(config, new TestChain());
  const { child, exited } = await inProcess(
    `await store.openChainWriter(${JSON.stringify(config)}); console.log('open'); process.stdin.resume();`,
  );
  expect(closing(openChain(config)).hasState()).toBe(true);
  for (const work of [openChainWriter, compactDatabases, rollBackChain]) {
    await expect(work(config)).rejects.toThrow(`in use by process ${child.pid}`);
  }
  child.kill('SIGKILL');
  await exited;
  expect(closing(await openChainWriter(config)).hasState()).toBe(true);
});

test('compacting shrinks every database and keeps its contents', async () => {
  const config = { dbDir: tempDir() };
  await expect(compactDatabases(config)).rejects.toThrow('there is no chain store');
  const chain = new TestChain();
  for (let count = 0; count < 10; count++) chain.extend([randomBytes(100_000)]);
  await storeTestChain(config, chain);
  const writer = await openChainWriter(config);
  await writer.pruneBlocks(10);
  await writer.close();
  const openOther = () => openDatabase(databasePath(config, 'other'), { ...OPTIONS, commits: 'lazy' });
  const other = openOther();
  for (const value of [Buffer.alloc(500_000), KEY]) await other.write([[other.table('t'), KEY, value]]);
  await other.close();

  const compacted = await compactDatabases(config);
  expect(compacted.map(({ name }) => name)).toEqual(['other', 'chain']);
  for (const { bytesBefore, bytesAfter } of compacted) expect(bytesAfter).toBeLessThan(bytesBefore / 2);
  chain.extend();
  await storeTestChain(config, chain);
  const reader = closing(openChain(config));
  expect(reader.state()).toEqual(chain.state);
  expect(reader.blockBytes(10).equals(chain.blocks[9].block.bytes)).toBe(true);
  expect(closing(openOther()).table('t').get(KEY)).toEqual(KEY);
});

test('a bootstrapped store rolls back as far as it has headers', async () => {
  const config = { dbDir: tempDir() };
  const chain = new TestChain();
  const { after, seenCommit } = chain.extend();
  const writer = await openChainWriter(config);
  await writer.saveFirstState(after, seenCommit);
  await expect(writer.saveFirstState({ ...after, chainId: 'other' }, seenCommit)).rejects.toThrow('not for "other"');
  for (const added of [chain.extend(), chain.extend()]) {
    await writer.saveBlock(added.block, added.blockId, added.seenCommit);
    await writer.saveResults(added.block, added.response, added.after);
  }
  await writer.close();
  expect(await rollBackChain(config, { hard: true })).toEqual(chain.blocks[1].after);
  await expect(rollBackChain(config)).rejects.toThrow('lacks the header of block 1');
});
