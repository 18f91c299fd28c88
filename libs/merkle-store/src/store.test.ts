import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { iavlSpec, ics23, verifyMembership, verifyNonMembership } from '@confio/ics23';
import { sha256 } from '@encke/crypto';
import { openDatabase } from '@encke/store';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MerkleStore, prefixRange } from './index.ts';
import { bytes, fill, nodesOnDisk, tempDir, tempStore } from './testing.ts';

const ONE = bytes('1');
const texts = (entries) => [...entries].map((entry) => entry.map((part) => part.toString('latin1')));
const keysOf = (entries) => texts(entries).map(([key]) => key);

/** Whether the verifier that IBC uses accepts the view's proof of that value, or of none. */
function proves(view, key, value, root = view.root) {
  const proof = ics23.CommitmentProof.decode(view.prove(key).data);
  return value ? verifyMembership(proof, iavlSpec, root, key, value) : verifyNonMembership(proof, iavlSpec, root, key);
}

test('behaves as a sorted map with history, whatever is cached, pruned, reopened or restored', async () => {
  const key = fc.string({ unit: fc.constantFrom('\0', 'a', 'b', '\x80', '\xff'), minLength: 1, maxLength: 3 });
  const edit = fc.tuple(key, fc.option(key, { freq: 3 }));
  const bound = fc.option(key, { nil: undefined });
  const block = fc.record({
    edits: fc.array(edit, { maxLength: 80, size: 'max' }),
    ending: fc.constantFrom('commit', 'discard', 'prune', 'reopen', 'restore'),
    probe: fc.tuple(key, bound, bound),
  });

  function expectContents(reader, model, [probe, start, end]) {
    const sorted = [...model].sort(([a], [b]) => (a < b ? -1 : 1));
    const within = sorted.filter(([each]) => each >= (start ?? '') && (end === undefined || each < end));
    const range = { start: start && bytes(start), end: end && bytes(end) };
    expect(texts(reader.range())).toEqual(sorted);
    expect(texts(reader.range(range))).toEqual(within);
    expect(texts(reader.range({ ...range, reverse: true }))).toEqual(within.toReversed());
    expect(reader.get(bytes(probe))?.toString('latin1')).toBe(model.get(probe));
  }

  const apply = (store, [name, value]) => (value ? store.set(bytes(name), bytes(value)) : store.delete(bytes(name)));
  // It never commits, so it has all of its tree in memory.
  const plain = tempStore();

  const holds = fc.asyncProperty(
    fc.array(block, { maxLength: 12, size: 'max' }),
    fc.nat(20_000),
    async (blocks, cacheBytes) => {
      const dir = tempDir();
      let store = tempStore(dir, cacheBytes);
      const models = [new Map()];
      plain.discard();
      for (const { edits, ending, probe } of blocks) {
        const model = new Map(models.at(-1));
        for (const [name, value] of edits) {
          expect(apply(store, [name, value])).toBe(value ? undefined : model.delete(name));
          if (value) model.set(name, value);
          if (name.length === 1) store.workingRoot();
        }
        expectContents(store, model, probe);
        if (ending === 'discard') {
          store.discard();
        } else {
          for (const each of edits) apply(plain, each);
          expect([store.workingRoot(), await store.commit()]).toEqual([plain.workingRoot(), plain.workingRoot()]);
          models.push(model);
        }
        if (ending === 'prune') await store.prune(store.version - 1);
        if (ending === 'reopen') store = await store.close().then(() => tempStore(dir, cacheBytes));
        if (ending === 'restore') {
          await store.startRestore(store.at().snapshot());
          expect(await store.restoreChunk(0, await store.at().chunk(0))).toBe('restored');
        }
        for (let version = store.earliestVersion; version <= store.version; version++) {
          const view = store.at(version);
          expectContents(view, models[version], probe);
          expect(view.size).toBe(models[version].size);
          if (view.size > 0) expect(proves(view, bytes(probe[0]), view.get(bytes(probe[0])))).toBe(true);
        }
      }
      await store.prune(store.version);
      expect(await nodesOnDisk(dir)).toBe(Math.max(0, 2 * store.at().size - 1));
      await store.close();
    },
  );
  await fc.assert(holds, { seed: 1, numRuns: 15 });
});

describe('the root', () => {
  test('is the hash that the IAVL spec describes', () => {
    const store = tempStore();
    const hash = (...parts) => sha256(Buffer.concat(parts.map((part) => Buffer.from(part))));
    const leaf = (key) => hash([0, 2, 2, 1], key, [32], sha256(ONE));
    expect(store.workingRoot()).toEqual(hash());
    for (const key of 'ab') store.set(bytes(key), ONE);
    expect(store.workingRoot()).toEqual(hash([2, 4, 2, 32], leaf('a'), [32], leaf('b')));
  });

  test('stays the same from release to release, as chains depend on it', () => {
    const store = tempStore();
    for (let step = 0; step < 3000; step++) {
      const key = sha256(bytes(String(step))).subarray(0, 1);
      if (step % 3 === 0) store.delete(key);
      else store.set(key, bytes(String(step)));
    }
    expect(store.workingRoot().toString('hex')).toMatchInlineSnapshot(
      `"37ddacd39e6130afd044d9e0510e669591bc7b1974883795ff6c385e52cff30d"`,
    );
  });
});

describe('a proof', () => {
  test('holds for its key, value and root only', async () => {
    const store = tempStore();
    fill(store, 20, ONE);
    await store.commit();
    store.set(bytes('key 7'), bytes('2'));
    await store.commit();
    const [past, key] = [store.at(1), bytes('key 7')];
    expect(past.prove(key)).toMatchObject({ type: 'ics23:iavl', key });
    expect([ONE, bytes('2'), undefined].map((value) => proves(past, key, value))).toEqual([true, false, false]);
    expect(proves(past, key, ONE, store.at().root)).toBe(false);
    for (const absent of ['a', 'key 70', 'z']) expect(proves(past, bytes(absent))).toBe(true);
  });

  test('stays short when keys come and go in order', async () => {
    const store = tempStore();
    const keys = Array.from({ length: 4096 }, (_, number) => Buffer.of(number >> 8, number));
    for (const key of keys) store.set(key, ONE);
    for (const key of keys.slice(0, -256)) store.delete(key);
    await store.commit();
    const depths = keys.slice(-256).map((key) => ics23.CommitmentProof.decode(store.at().prove(key).data).exist.path);
    expect(Math.max(...depths.map(({ length }) => length))).toBeLessThanOrEqual(11);
  });

  test('holds for the largest key and a large value', async () => {
    const store = tempStore(tempDir(), 0);
    const [key, value] = [Buffer.alloc(4096, 1), Buffer.alloc(100_000, 2)];
    store.set(key, value);
    store.set(ONE, ONE);
    await store.commit();
    expect(proves(store.at(), key, value)).toBe(true);
  });

  test("doesn't exist for an empty tree", () => expect(tempStore().at().prove(ONE)).toBeUndefined());
});

describe('a range', () => {
  test.each([false, true])('goes on when the tree changes under it, with reverse %s', (reverse) => {
    const store = tempStore();
    fill(store, 100, ONE);
    const all = keysOf(store.range({ reverse }));
    const seen = [];
    for (const [key] of store.range({ reverse })) {
      if (seen.push(key.toString()) % 2) store.delete(key);
      else store.set(key, key);
    }
    expect(seen).toEqual(all);
    expect(keysOf(store.range())).toHaveLength(50);
  });

  test('can be a prefix', () => {
    const store = tempStore();
    for (const key of ['a', 'a\xff', 'a\xff\xff', 'b', '\xff', '\xff\0']) store.set(bytes(key), ONE);
    expect(keysOf(store.range(prefixRange(bytes('a\xff'))))).toEqual(['a\xff', 'a\xff\xff']);
    expect(keysOf(store.range(prefixRange(bytes('\xff'))))).toEqual(['\xff', '\xff\0']);
  });
});

describe('versions', () => {
  test('may start anywhere and skip, but only rise', async () => {
    const store = tempStore();
    await store.commit(1000);
    await store.commit(1005);
    await expect(store.commit(1005)).rejects.toThrow("version 1005 can't follow version 1005");
    for (const version of [0, 1001, 1006, -1, 1000.5]) expect(() => store.at(version)).toThrow('has 1000 to 1005');
    await store.prune(1001);
    expect(store.earliestVersion).toBe(1005);
  });

  test('are read, but not changed, while a commit is under way', async () => {
    const store = tempStore();
    store.set(ONE, ONE);
    const committing = store.commit();
    expect([store.version, store.get(ONE), store.at().get(ONE)]).toEqual([0, ONE, undefined]);
    expect(() => store.set(ONE, ONE)).toThrow('a write is under way');
    await committing;
    expect(store.at().get(ONE)).toEqual(ONE);
  });

  test('that are pruned say so, also halfway through a range', async () => {
    const store = tempStore();
    fill(store, 5, ONE);
    await store.commit();
    const entries = store.at().range();
    entries.next();
    await store.commit();
    await store.prune(99);
    expect(() => entries.next()).toThrow('version 1 is not in the store, which has 2 to 2');
  });

  test('are pruned beside commits, and to the end after an interruption', async () => {
    const dir = tempDir();
    const store = tempStore(dir);
    for (const value of 'abc') {
      fill(store, 5000, bytes(value));
      await store.commit();
    }
    const pruning = store.prune(3);
    await store.commit();
    await Promise.all([store.close(), pruning]);
    expect(await nodesOnDisk(dir)).toBeGreaterThan(9999);
    const reopened = tempStore(dir);
    await reopened.prune(0);
    expect(await nodesOnDisk(dir)).toBe(9999);
    expect(keysOf(reopened.at(3).range())).toHaveLength(5000);
  });
});

test('the cache keeps to its bound', async () => {
  const store = tempStore(tempDir(), 50_000);
  const held = (node) => (typeof node === 'number' ? 0 : 200 + node.key.length + held(node.left) + held(node.right));
  for (const value of 'ab') {
    fill(store, 3000, bytes(value));
    await store.commit();
    expect(keysOf(store.at().range())).toHaveLength(3000);
    expect(held(store.committed.root)).toBeGreaterThan(10_000);
    expect(held(store.committed.root)).toBeLessThan(51_000);
  }
});

test('keeps none of the bytes that it is given or gives', () => {
  const store = tempStore();
  const [key, value] = [Uint8Array.of(49), bytes('1')];
  store.set(key, value);
  for (const each of [key, value, store.get(ONE)]) each.fill(0);
  expect(store.get(ONE)).toEqual(ONE);
});

describe('refuses', () => {
  test.each([
    [0, 1, 'the key has 0 bytes'],
    [4097, 1, 'the key has 4097 bytes'],
    [1, 0, 'the value has 0 bytes'],
    [1, 2 ** 23 + 1, 'the value has 8388609 bytes'],
  ])('a key of %i bytes with a value of %i', (key, value, problem) => {
    expect(() => tempStore().set(Buffer.alloc(key), Buffer.alloc(value))).toThrow(problem);
  });

  test('a second opener, and changes once it is closed', async () => {
    const dir = tempDir();
    const store = tempStore(dir);
    expect(() => new MerkleStore(dir)).toThrow(`${dir} is already open`);
    await store.close();
    await expect(store.commit()).rejects.toThrow('it is closed');
  });

  test('a newer format', async () => {
    const dir = tempDir();
    await openDatabase(dir, { name: 'future store', formatVersion: 2 }).close();
    expect(() => new MerkleStore(dir)).toThrow('has format version 2');
  });
});

test('belongs to one process, and has a whole version after that one is killed', async () => {
  const dir = tempDir();
  const script = `
    const { MerkleStore, manageVersions } = await import(${JSON.stringify(fileURLToPath(new URL('index.ts', import.meta.url)))});
    const store = new MerkleStore(process.argv[1]);
    const versions = manageVersions(store, { keepVersions: 2, snapshotInterval: 0 });
    for (let version = 1; ; version++) {
      for (let key = 0; key < 200; key++) store.set(Buffer.of(key), Buffer.from(String(version)));
      await versions.commit(version);
      if (version === 10) console.log('at 10');
    }`;
  const child = spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '--eval', script, dir], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  expect(() => new MerkleStore(dir)).toThrow(`is in use by process ${child.pid}`);
  child.kill('SIGKILL');
  await once(child, 'exit');
  const store = tempStore(dir);
  expect(store.version).toBeGreaterThanOrEqual(10);
  for (const version of [store.earliestVersion, store.version]) {
    expect(texts(store.at(version).range()).map(([, value]) => value)).toEqual(Array(200).fill(String(version)));
  }
});
