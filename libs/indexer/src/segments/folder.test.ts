import fs from 'node:fs';
import { testConfig } from '@encke/config/testing';
import { abci, EMPTY } from '@encke/proto';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { END, PostingsCursor } from '../search/cursors.ts';
import { event } from '../test-rig.ts';
import { Memtable } from './memtable.ts';
import { SegmentFolder } from './folder.ts';
import { attributeKey, KeySpace } from './keys.ts';
import { chooseMerge } from './merge.ts';

const NEVER = new AbortController().signal;
const TXS = 2000;

function documentsOf(segment, tag, value) {
  const key = attributeKey(KeySpace.tx, tag, value);
  const entry = segment.seek(key);
  if (entry.compareTo(key) !== 0) return [];
  const [cursor, documents] = [new PostingsCursor(segment, entry), []];
  for (let at = cursor.seek(0); at !== END; at = cursor.seek(at + 1)) documents.push(at);
  return documents;
}

test('a merge of large segments keeps every key, is small, and outlives pruning only as long as its blocks', async () => {
  const directory = `${testConfig().home}/index`;
  const folder = await SegmentFolder.open(directory, 1, Infinity);
  onTestFinished(() => folder.close());
  const valueOf = (n) => `v${n}`.padEnd(250, 'x');
  for (let memtable = new Memtable(1); memtable.from <= 9; memtable = new Memtable(memtable.to + 1)) {
    const numbers = Array.from({ length: TXS }, (_, n) => (memtable.from - 1) * TXS + n);
    const results = numbers.map((n) => {
      const events = [event('app', { key: `k${n}`, same: 'a' }), event('app', { key: valueOf(n), same: 'b' })];
      return abci.ExecTxResult.encode(abci.ExecTxResult.create({ events }));
    });
    memtable.add(
      EMPTY,
      numbers.map((n) => Buffer.from(String(n))),
      results,
    );
    folder.add(memtable);
  }
  await folder.sync();
  const before = folder.retainAll();
  await folder.compact(0, NEVER);
  expect(fs.readdirSync(directory)).toEqual(['1-8.seg', '9-9.seg']);
  expect(documentsOf(before[1], 'app.key', `k${TXS}`)).toEqual([0]);

  const after = folder.retainAll();
  const [merged] = after;
  const all = Array.from({ length: 8 * TXS }, (_, n) => n);
  expect(documentsOf(merged, 'app.same', 'b')).toEqual(all);
  const some = all.filter((n) => n % 13 === 0);
  expect(some.flatMap((n) => documentsOf(merged, 'app.key', `k${n}`))).toEqual(some);
  expect(some.flatMap((n) => documentsOf(merged, 'app.key', valueOf(n)))).toEqual(some);
  expect(merged.locator()(3 * TXS + 5)).toEqual({ height: 4, index: 5 });
  expect(merged.bytes / all.length).toBeLessThan(60);
  for (const segment of [...before, ...after]) segment.release();

  await folder.compact(8, NEVER);
  expect(fs.readdirSync(directory)).toHaveLength(2);
  await folder.compact(9, NEVER);
  expect(fs.readdirSync(directory)).toEqual(['9-9.seg']);
});

test('however sizes vary, few segments remain and each byte is rewritten only a few times', () => {
  const sizes = fc.array(fc.constantFrom(100, 100, 20_000, 500_000), { minLength: 600, maxLength: 600 });
  const property = fc.property(sizes, (added) => {
    const segments = [];
    let rewritten = 0;
    for (const bytes of added) {
      segments.push({ bytes });
      for (let inputs; (inputs = chooseMerge(segments));) {
        const merged = { bytes: inputs.reduce((sum, input) => sum + input.bytes, 0) };
        segments.splice(segments.indexOf(inputs[0]), inputs.length, merged);
        rewritten += merged.bytes;
      }
    }
    expect(segments.length).toBeLessThan(30);
    expect(rewritten / added.reduce((sum, bytes) => sum + bytes)).toBeLessThan(6);
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});
