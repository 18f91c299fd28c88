import fs from 'node:fs';
import { testConfig } from '@encke/config/testing';
import { EMPTY } from '@encke/proto';
import { expect, test } from 'vitest';
import { Memtable } from './memtable.ts';
import { Segment, SegmentWriter } from './segment.ts';

test('damage anywhere in a segment is reported with its cure, and never read as an answer', () => {
  const path = `${testConfig().home}/1-1.seg`;
  const [memtable, writer] = [new Memtable(1), new SegmentWriter(path)];
  const txs = Array.from({ length: 1000 }, (_, n) => Buffer.from(String(n)));
  memtable.add(EMPTY, txs, Array(txs.length).fill(EMPTY));
  memtable.writeTo(writer);
  writer.close();
  const sound = fs.readFileSync(path);

  function countKeys(bytes) {
    fs.writeFileSync(path, bytes);
    const segment = new Segment(path, { from: 1, to: 1 });
    try {
      let count = 0;
      for (const entry = segment.seek(Buffer.of(0)); entry.keyBytes > 0; entry.next()) count++;
      return count;
    } finally {
      segment.release();
    }
  }

  expect(countKeys(sound)).toBeGreaterThanOrEqual(txs.length);
  const flipped = (at) => sound.map((byte, index) => (index === at ? byte ^ 1 : byte));
  const spoiled = [
    ...Array.from({ length: 50 }, (_, n) => flipped(Math.floor((n * sound.length) / 50))),
    ...Array.from({ length: 30 }, (_, n) => flipped(sound.length - 1 - n)),
    Buffer.concat([sound.subarray(2048, 4096), sound.subarray(0, 2048), sound.subarray(4096)]),
    sound.subarray(0, -1),
    sound.subarray(-12),
    EMPTY,
  ];
  for (const bytes of spoiled) expect(() => countKeys(bytes)).toThrow(/1-1\.seg .*"encke reindex-event"/);
});
