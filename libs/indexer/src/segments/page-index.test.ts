import { testConfig } from '@encke/config/testing';
import { expect, onTestFinished, test } from 'vitest';
import { Segment, SegmentWriter } from './segment.ts';

test.each([0, 1, 9, 6000])('in a segment of %i keys, a seek finds the first that is not below its own', (count) => {
  // Long keys make for several levels, and for more index pages than stay in memory.
  const keyOf = (number) => Buffer.from(String(number).padStart(6, '0').padEnd(150, '\xff'), 'latin1');
  const path = `${testConfig().home}/1-1.seg`;
  const writer = new SegmentWriter(path);
  writer.addHeight(0);
  for (let first = 0; first < count; first++) {
    writer.addEntry(keyOf(2 * first + 1), 0, 150, { count: 1, first, last: first, bytes: 0 });
  }
  writer.finish(count);
  writer.close();
  const segment = new Segment(path, { from: 1, to: 1 });
  onTestFinished(() => segment.release());

  const numbers = Array.from({ length: 2 * count + 1 }, (_, index) => (index * 7919) % (2 * count + 1));
  const found = numbers
    .map((number) => segment.seek(keyOf(number)))
    .map(({ keyBytes, first }) => (keyBytes ? first : count));
  expect(found).toEqual(numbers.map((number) => number >> 1));
});
