import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { TestChain } from '@encke/chain/testing';
import { testConfig } from '@encke/config/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { databasePath, lockHome, withHomeLock } from './index.ts';
import { storeTestChain } from './testing.ts';

test('one process at a time has a home, also one without stores, and a kill frees it', async () => {
  const config = testConfig();
  const script = `import { lockHome } from '${new URL('./index.ts', import.meta.url)}';
    await lockHome({ dbDir: process.argv[1] }); console.log('locked'); process.stdin.resume();`;
  const child = spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '--eval', script, config.dbDir]);
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  const work = vi.fn();
  for (const options of [{}, { onOpenError() {} }]) {
    await expect(withHomeLock(config, work, options)).rejects.toThrow(`is in use by process ${child.pid}: stop`);
  }
  expect(work).not.toHaveBeenCalled();
  child.kill('SIGKILL');
  await once(child, 'exit');
  await withHomeLock(config, work);
  expect(work).toHaveBeenCalledOnce();
});

test('so has one node of a process, by whatever path, and a failure frees it', async () => {
  const config = testConfig();
  const lock = await lockHome(config);
  const link = join(config.home, 'link');
  fs.symlinkSync(config.dbDir, link);
  await expect(lockHome({ ...config, dbDir: link })).rejects.toThrow('in use by another node of this process');
  await lock.release();
  await expect(withHomeLock(config, () => Promise.reject(new Error('oops')))).rejects.toThrow('oops');
  expect(await withHomeLock(config, () => 'free')).toBe('free');
});

test('a lock that does not open stops a reset too, and is made anew by deleting it', async () => {
  const config = testConfig();
  await withHomeLock(config, () => {});
  fs.writeFileSync(join(config.dbDir, 'encke.lock/data.mdb'), 'torn');
  await expect(lockHome(config)).rejects.toThrow('It holds no data: delete that folder');
  await expect(withHomeLock(config, () => 'reset', { onOpenError() {} })).rejects.toThrow('delete that folder');
  fs.rmSync(join(config.dbDir, 'encke.lock'), { recursive: true });
  expect(await withHomeLock(config, () => 'free')).toBe('free');
});

test('whoever takes the lock removes what a killed compaction left', async () => {
  const config = testConfig();
  await storeTestChain(config, new TestChain());
  const copies = ['chain', 'evidence'].map((name) => join(databasePath(config, name), 'compacting'));
  for (const copy of copies) {
    fs.mkdirSync(copy, { recursive: true });
    fs.writeFileSync(join(copy, 'data.mdb'), 'half');
  }
  await withHomeLock(config, () => expect(copies.filter((copy) => fs.existsSync(copy))).toEqual([]));
  expect(fs.readdirSync(databasePath(config, 'chain'))).toEqual(['data.mdb', 'lock.mdb']);
});
