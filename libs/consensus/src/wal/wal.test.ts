import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { NIL_BLOCK_ID } from '@encke/chain';
import { Proposal, Vote } from '@encke/proto';
import { createLogger } from '@encke/telemetry';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FileWal, readWal } from './wal.ts';

const log = createLogger({ logLevel: 'none', logFormat: 'plain' }, 'test');
const round = (number) => ({ kind: 'round', round: number });

function newFile() {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'wal-'));
  onTestFinished(() => fs.rmSync(dir, { recursive: true }));
  return path.join(dir, 'wal');
}

/** Writes each list of rounds and syncs after it. Returns where the records end after each. */
async function fill(file, ...lots) {
  const wal = new FileWal(file, log);
  const sizes = [];
  for (const lot of lots) {
    for (const number of lot) wal.append(1, round(number));
    await wal.sync();
    sizes.push([...readWal(file)].at(-1).end);
  }
  await wal.close();
  return sizes;
}

async function roundsIn(file, height = 1) {
  const wal = new FileWal(file, log);
  const records = wal.recordsOf(height);
  await wal.close();
  return records.map((record) => record.round);
}

function flip(file, at) {
  const bytes = fs.readFileSync(file);
  bytes[at] ^= 1;
  fs.writeFileSync(file, bytes);
}

test('records come back by height, with their bytes and times', async () => {
  const file = newFile();
  const blockId = { hash: Buffer.alloc(32, 1), partSetHeader: { total: 2, hash: Buffer.alloc(32, 2) } };
  const signed = { blockId, timestamp: -62135596800n * 10n ** 9n, signature: Buffer.from('s') };
  const records = [
    round(0),
    { kind: 'proposal', proposal: Proposal.create({ ...signed, polRound: -1 }) },
    { kind: 'block', blockId, bytes: Buffer.alloc(70_000, 0x80) },
    { kind: 'block', blockId, bytes: Buffer.alloc(0) },
    { kind: 'vote', vote: Vote.create({ ...signed, extension: Buffer.alloc(20_000, 3) }) },
    { kind: 'choice', round: 3, type: 2, blockId: NIL_BLOCK_ID },
  ];
  const wal = new FileWal(file, log);
  wal.append(1, round(1));
  for (const record of records) wal.append(2, record);
  expect(wal.recordsOf(2)).toEqual(records);
  await wal.close();
  expect(await roundsIn(file)).toEqual([1]);
});

test('a tail that is cut anywhere is repaired, and a copy is kept', async () => {
  const file = newFile();
  const [first, second] = await fill(file, [1], [2]);
  const whole = fs.readFileSync(file);
  for (let size = first + 1; size < second; size += 7) {
    fs.writeFileSync(file, whole.subarray(0, size));
    await fill(file, [3]);
    expect(await roundsIn(file)).toEqual([1, 3]);
  }
  expect(fs.readFileSync(`${file}.torn`)).toEqual(whole.subarray(0, first + 1));
});

/** The file as a kill would leave it, with the filler behind its records. */
async function killedAfter(...numbers) {
  const [live, file] = [newFile(), newFile()];
  const wal = new FileWal(live, log);
  for (const number of numbers) {
    wal.append(1, round(number));
    await wal.sync();
  }
  fs.copyFileSync(live, file);
  await wal.close();
  return { file, end: fs.statSync(live).size };
}

test('small writes seldom grow the file, and the room that they leave is no damage', async () => {
  const [one, three] = [await killedAfter(1), await killedAfter(1, 2, 3)];
  expect(fs.statSync(three.file).size).toBe(fs.statSync(one.file).size);
  await fill(three.file, [4]);
  expect(await roundsIn(three.file)).toEqual([1, 2, 3, 4]);
  expect(fs.readdirSync(path.dirname(three.file))).toEqual(['wal']);
});

test.each([
  ['its end', (end) => [end - 3, end]],
  ['its start', (end) => [end - 37, end - 4]],
])('a write over filler that lacks %s is a torn tail', async (_, lost) => {
  const { file, end } = await killedAfter(1, 2);
  const torn = fs.readFileSync(file).fill('.', ...lost(end));
  fs.writeFileSync(file, torn);
  expect(await roundsIn(file)).toEqual([1]);
  expect(fs.readFileSync(`${file}.torn`).equals(torn)).toBe(true);
});

test('records of any size come back whole across the filler', async () => {
  const file = newFile();
  const blockId = { hash: Buffer.alloc(32, 1), partSetHeader: { total: 1, hash: Buffer.alloc(32, 2) } };
  const sizes = [10, 40_000, 40_000, 200_000, 10, 65_000, 10];
  const wal = new FileWal(file, log);
  for (const size of sizes) {
    wal.append(1, { kind: 'block', blockId, bytes: Buffer.alloc(size, '.') });
    wal.write();
    expect([...readWal(file)].filter((entry) => 'damagedBytes' in entry)).toEqual([]);
  }
  expect(wal.recordsOf(1).map(({ bytes }) => bytes.length)).toEqual(sizes);
  await wal.close();
});

test.each([
  [
    'writes past the filler',
    async (wal) => {
      for (let number = 2; number < 3000; number++) wal.append(1, round(number));
      wal.write();
    },
  ],
  ['stops', (wal) => wal.close()],
])('a reader sees no damage if meanwhile the node %s', async (action, act) => {
  const file = newFile();
  const wal = new FileWal(file, log);
  if (action !== 'stops') onTestFinished(() => wal.close());
  wal.append(1, round(1));
  wal.write();
  const entries = readWal(file);
  expect(entries.next().value.read()).toEqual(round(1));
  await act(wal);
  expect([...entries].filter((entry) => 'damagedBytes' in entry)).toEqual([]);
});

test('a tail of zeros is repaired', async () => {
  const file = newFile();
  await fill(file, [1]);
  fs.appendFileSync(file, Buffer.alloc(4096));
  expect(await roundsIn(file)).toEqual([1]);
});

test('a hole in the last write is a torn tail, though whole records follow it', async () => {
  const file = newFile();
  const [first] = await fill(file, [1], [2, 3, 4]);
  flip(file, first + 10);
  expect(await roundsIn(file)).toEqual([1]);
});

test('damage to any synced byte stops the node and changes nothing', async () => {
  const file = newFile();
  const [first, second] = await fill(file, [1], [2], [3]);
  for (let at = first; at < second; at++) {
    flip(file, at);
    const damaged = fs.readFileSync(file);
    expect(() => new FileWal(file, log)).toThrow(`${file} is damaged at byte ${first}`);
    expect(fs.readFileSync(file)).toEqual(damaged);
    flip(file, at);
  }
});

test.each([
  [10, 'has format version 258'],
  [0, 'is not an Encke WAL'],
])('a header changed at byte %i is refused', async (at, message) => {
  const file = newFile();
  await fill(file, [1]);
  flip(file, at);
  expect(() => new FileWal(file, log)).toThrow(`${file} ${message}`);
});

test("CometBFT's WAL is kept under another name", async () => {
  const file = newFile();
  const theirs = Buffer.from('a1b2c3d4000000120a0c08ade29cd90610e48fd1a203', 'hex');
  fs.writeFileSync(file, theirs);
  expect(await roundsIn(file)).toEqual([]);
  expect(fs.readFileSync(`${file}.cometbft`)).toEqual(theirs);
});

test('a full file is set aside, but never while it holds an undecided height', async () => {
  const file = newFile();
  const wal = new FileWal(file, log, 50);
  for (const height of [1, 2]) wal.append(height, round(height));
  wal.release(1);
  expect(wal.recordsOf(2)).toEqual([round(2)]);
  const syncing = wal.sync();
  wal.release(2);
  wal.append(3, round(3));
  await syncing;
  await wal.close();
  expect([await roundsIn(file, 2), await roundsIn(file, 3), await roundsIn(`${file}.previous`, 2)]).toEqual([
    [2],
    [3],
    [2],
  ]);
});

test('a height that a rollback returns to is read from both files', async () => {
  const file = newFile();
  const wal = new FileWal(file, log, 50);
  wal.append(1, round(1));
  wal.release(1);
  wal.append(2, round(2));
  wal.append(1, round(3));
  await wal.close();
  expect(await roundsIn(file, 1)).toEqual([1, 3]);
});

test('a sync fails if a write of its records failed while it waited', async () => {
  const wal = new FileWal(newFile(), log);
  wal.append(1, round(1));
  const synced = wal.sync();
  const write = vi.spyOn(fs, 'writevSync').mockImplementationOnce(() => 0);
  onTestFinished(() => write.mockRestore());
  expect(() => wal.write()).toThrow('fit on the disk');
  await expect(synced).rejects.toThrow('fit on the disk');
  await wal.close();
});
