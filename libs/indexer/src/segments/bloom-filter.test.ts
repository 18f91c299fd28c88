import { expect, test } from 'vitest';
import { BloomFilterBuilder } from './bloom-filter.ts';

test.each([0, 1, 17, 20_000])('a filter of %i keys passes them all, and few others', (count) => {
  const keyOf = (number) => Buffer.from(`app.key=k${number}`);
  const builder = new BloomFilterBuilder();
  for (let number = 0; number < count; number++) {
    const padded = Buffer.from(`<${keyOf(number)}>`);
    builder.add(padded, 1, padded.length - 1);
  }
  const filter = builder.build();
  const passing = (from, length) =>
    Array.from({ length }, (_, at) => keyOf(from + at)).filter((key) => filter.mayHave(key)).length;
  expect(passing(0, count)).toBe(count);
  expect(passing(count, 10_000)).toBeLessThan(200);
});
