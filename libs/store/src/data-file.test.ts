import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { checkDataFile } from './data-file.ts';
import { heightKey, openDatabase } from './index.ts';

const OPTIONS = { name: 'test store', formatVersion: 1 };

function tempDir() {
  const directory = fs.mkdtempSync(join(tmpdir(), 'encke-store-'));
  onTestFinished(() => fs.rmSync(directory, { recursive: true }));
  return directory;
}

/** Puts and removes values of all sizes, and calls `afterCommit` each time. */
async function churn(directory, afterCommit = () => {}) {
  const database = openDatabase(directory, OPTIONS);
  const table = database.table('values');
  for (let round = 1; round <= 40; round++) {
    const puts = Array.from({ length: 30 }, (_, at) => [table, heightKey(round * 30 + at), Buffer.alloc(at * at * 13)]);
    await database.write([...puts, ...puts.filter((_, at) => at % round === 0).map(([, key]) => [table, key])]);
    afterCommit();
  }
  await database.close();
  return join(directory, 'data.mdb');
}

test('a sound file passes after every commit, also if it ends before its last page', async () => {
  const directory = tempDir();
  const file = await churn(directory, () => checkDataFile(directory, false));
  const bytes = fs.readFileSync(file);
  for (const meta of [0, bytes.readUInt32LE(48)]) bytes.writeUInt32LE(bytes.readUInt32LE(meta + 144) + 5, meta + 144);
  fs.writeFileSync(file, bytes);
  expect(() => checkDataFile(directory, false)).not.toThrow();
});

test('a file that is cut short or overwritten is refused by name, and left as it is', async () => {
  const directory = tempDir();
  const file = await churn(directory);
  const whole = fs.readFileSync(file);
  const cuts = [100, 5000, 16_384, whole.length >> 1, whole.length - 65_536].map((end) => whole.subarray(0, end));
  for (const damaged of [...cuts, Buffer.from(whole).fill(0, 0, 100), Buffer.from(whole).fill(0, 32_768)]) {
    fs.writeFileSync(file, damaged);
    expect(() => openDatabase(directory, OPTIONS)).toThrow(`the test store at ${directory}: data.mdb is damaged`);
    expect(fs.readFileSync(file).equals(damaged)).toBe(true);
  }
});

test('no database is begun on a full disk', () => {
  const directory = tempDir();
  const statfs = vi.spyOn(fs, 'statfsSync').mockReturnValue({ blocks: 9, bfree: 0, bavail: 0, bsize: 4096 });
  onTestFinished(() => statfs.mockRestore());
  expect(() => openDatabase(directory, OPTIONS)).toThrow(`${directory}: the disk is full`);
  expect(fs.readdirSync(directory)).toEqual([]);
});
