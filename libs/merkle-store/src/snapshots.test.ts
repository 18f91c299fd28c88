import { abci } from '@encke/proto';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { CHUNK_BYTES } from './chunks.ts';
import { manageVersions } from './index.ts';
import { bytes, fill, nodesOnDisk, tempDir, tempStore } from './testing.ts';

const ONE = bytes('1');

/** A store at version 7, with its snapshot. */
async function source(keys = 600, valueBytes = 4000) {
  const store = tempStore();
  fill(store, keys, Buffer.alloc(valueBytes, 'value'));
  for (let number = 0; number < keys - 1; number += 50) store.delete(bytes(`key ${number}`));
  await store.commit(7);
  return { store, snapshot: store.at().snapshot(), chunks: await chunksOf(store.at()) };
}

const chunksOf = (view) => Promise.all(Array.from({ length: view.snapshot().chunks }, (_, index) => view.chunk(index)));

async function restore(store, snapshot, chunks) {
  await store.startRestore(snapshot);
  let verdict = 'accepted';
  for (const [index, chunk] of chunks.entries()) {
    if (verdict === 'accepted') verdict = await store.restoreChunk(index, chunk);
  }
  return verdict;
}

describe('a restore', () => {
  test.each([
    ['no keys', 0, 1, 1],
    ['one key', 1, 1, 1],
    ['many keys', 3000, 700, 3],
    ['values longer than a chunk', 3, 2.5 * CHUNK_BYTES, 6],
  ])('of %s gives a store that goes on as its source does', async (_name, keys, valueBytes, count) => {
    const { store, snapshot, chunks } = await source(keys, valueBytes);
    const dir = tempDir();
    const target = tempStore(dir);
    expect(chunks).toHaveLength(count);
    expect(await restore(target, snapshot, chunks)).toBe('restored');
    await target.close();
    const copy = tempStore(dir);
    expect([copy.earliestVersion, copy.at().snapshot()]).toEqual([7, snapshot]);
    expect(Buffer.concat(await chunksOf(copy.at())).equals(Buffer.concat(chunks))).toBe(true);
    for (const each of [store, copy]) {
      fill(each, 1000, ONE);
      for (let number = 0; number < 1000; number += 3) each.delete(bytes(`key ${number}`));
    }
    expect(await copy.commit()).toEqual(await store.commit());
  });

  test('knows any damage to a chunk as that chunk, and goes on with a good one', async () => {
    const { snapshot, chunks } = await source();
    const target = tempStore();
    await target.startRestore(snapshot);
    for (const [index, chunk] of chunks.entries()) {
      const flipped = (at) => Buffer.from(chunk).fill(chunk[at] ^ 1, at, at + 1);
      const places = [...Array(12).keys(), ...fc.sample(fc.nat(chunk.length - 1), { seed: 1, numRuns: 10 })];
      const lastLeafAt = chunk.lastIndexOf('key ') - 7;
      const damaged = [
        ...[...places, lastLeafAt + 1, lastLeafAt + 3].map(flipped),
        ...[0, 4, 9, lastLeafAt, chunk.length - 1].map((length) => chunk.subarray(0, length)),
        Buffer.concat([chunk, Buffer.of(0)]),
        Buffer.concat([chunk, (chunks[index + 1] ?? chunk).subarray(4)]),
        chunks.at(index - 1),
      ];
      for (const each of damaged) expect(await target.restoreChunk(index, each)).toBe('bad chunk');
      expect(await target.restoreChunk(index, chunk)).toBe(index === chunks.length - 1 ? 'restored' : 'accepted');
    }
    expect(target.at().root).toEqual(snapshot.hash);
  });

  test.each([-1, 1])('gives up a snapshot whose count of chunks is off by %i', async (error) => {
    const { snapshot, chunks } = await source();
    const target = tempStore();
    expect(await restore(target, { ...snapshot, chunks: snapshot.chunks + error }, chunks)).toBe('bad snapshot');
    expect(target.version).toBe(0);
  });

  test('that is cut off loses nothing, and one that ends leaves nothing else', async () => {
    const { store, snapshot, chunks } = await source();
    const dir = tempDir();
    let target = tempStore(dir);
    target.set(ONE, ONE);
    await target.commit(7);
    await restore(target, snapshot, chunks.slice(0, 1));
    await expect(target.restoreChunk(2, chunks[2])).rejects.toThrow('chunk 2 came before chunk 1');
    await target.close();

    target = tempStore(dir);
    await restore(target, snapshot, chunks.slice(0, 2));
    target.set(ONE, bytes('2'));
    await target.commit(20);
    await expect(target.restoreChunk(2, chunks[2])).rejects.toThrow('no snapshot is being restored');
    await target.prune(0);
    const old = target.at(7);
    expect([old.get(ONE), await nodesOnDisk(dir)]).toEqual([ONE, 2]);

    await restore(target, snapshot, chunks);
    await target.prune(0);
    expect(() => old.get(ONE)).toThrow('is not in the store');
    expect([target.version, target.get(ONE), await nodesOnDisk(dir)]).toEqual([7, undefined, 2 * store.at().size - 1]);
  });
});

test('a chunk is made in steps, is the same after later commits, and is withheld once its version is pruned', async () => {
  const { store, chunks } = await source(3000, 1);
  const view = store.at();
  fill(store, 3000, ONE);
  const [during] = await Promise.all([view.chunk(0), store.commit()]);
  expect(during.equals(chunks[0])).toBe(true);
  expect(await view.chunk(1)).toBeUndefined();
  expect(await Promise.all([view.chunk(0), store.prune(8)])).toEqual([undefined, undefined]);
});

describe('managed versions', () => {
  function managed(options) {
    const store = tempStore();
    const versions = manageVersions(store, options);
    async function advanceTo(version) {
      while (store.version < version) {
        store.set(ONE, bytes(String(store.version)));
        await versions.commit(store.version + 1);
      }
    }
    const reach = (earliest) =>
      vi.waitFor(async () => {
        await advanceTo(store.version + 1);
        expect(store.earliestVersion).toBeGreaterThan(earliest);
      });
    const listed = () => versions.snapshotCalls.listSnapshots().snapshots.map(({ height }) => height);
    return { store, advanceTo, reach, listed, ...versions.snapshotCalls };
  }

  test('offers the latest three snapshots, and keeps those and the latest versions', async () => {
    const { store, advanceTo, reach, listed } = managed({ snapshotInterval: 5, keepVersions: 3 });
    expect(listed()).toEqual([]);
    await advanceTo(24);
    expect(listed()).toEqual([20, 15, 10]);
    await reach(9);
    expect(listed()).toHaveLength(3);
    expect(store.hasVersion(store.version - 2)).toBe(true);
  });

  test('can keep everything and offer nothing', async () => {
    const { store, advanceTo, listed } = managed({ snapshotInterval: 0, keepVersions: Infinity });
    await advanceTo(20);
    expect([store.earliestVersion, listed()]).toEqual([1, []]);
  });

  test('keeps a snapshot that is being fetched, for a minute and only so far back', async () => {
    vi.useFakeTimers({ toFake: ['performance'] });
    onTestFinished(() => vi.useRealTimers());
    const { store, advanceTo, reach, loadSnapshotChunk } = managed({ snapshotInterval: 2, keepVersions: 2 });
    const fetch = async (height) => (await loadSnapshotChunk({ height, format: 1, chunk: 0 })).chunk;
    await advanceTo(2);
    for (let version = 3; version <= 42; version++) {
      expect(await fetch(2)).toBeDefined();
      await advanceTo(version);
    }
    await fetch(40);
    await reach(2);
    expect(await fetch(2)).toBeUndefined();
    await advanceTo(55);
    expect(store.hasVersion(40)).toBe(true);
    vi.advanceTimersByTime(61_000);
    await reach(40);
  });

  test('answers offers and chunks as ABCI asks', async () => {
    const { snapshot, chunks } = await source(5, 5);
    const { offerSnapshot, applySnapshotChunk } = managed();
    const offer = async (change) =>
      (await offerSnapshot({ snapshot: { ...snapshot, ...change }, appHash: snapshot.hash })).result;
    const apply = (chunk) => applySnapshotChunk({ index: 0, chunk, sender: 'peer' });
    const { OfferResult, ChunkResult } = abci;
    expect(await offer({ format: 2 })).toBe(OfferResult.rejectFormat);
    for (const change of [{ hash: ONE }, { chunks: 0 }, { height: 0 }]) {
      expect(await offer(change)).toBe(OfferResult.reject);
    }
    expect(await offer({ chunks: 2 })).toBe(OfferResult.accept);
    expect(await apply(chunks[0])).toEqual({ result: ChunkResult.rejectSnapshot });
    expect(await offer({})).toBe(OfferResult.accept);
    expect(await apply(ONE)).toEqual({ result: ChunkResult.retry, refetchChunks: [0], rejectSenders: ['peer'] });
    expect(await apply(chunks[0])).toEqual({ result: ChunkResult.accept });
  });

  test('reports a failure to prune at the next commit', async () => {
    const { store, advanceTo } = managed({ snapshotInterval: 0, keepVersions: 1 });
    vi.spyOn(store, 'prune').mockRejectedValue(new Error('the disk is full'));
    await expect(advanceTo(5)).rejects.toThrow('the disk is full');
  });

  test.each([{ snapshotInterval: -1 }, { snapshotInterval: 1.5 }, { keepVersions: 0 }])('refuses %o', (options) => {
    expect(() => managed(options)).toThrow(`${Object.keys(options)[0]} is`);
  });
});
