import { ZERO_TIME } from '@encke/proto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatTime, parseTime } from './index.ts';

test.each([
  [ZERO_TIME, '0001-01-01T00:00:00Z'],
  [-1n, '1969-12-31T23:59:59.999999999Z'],
  [10_000_000_000n, '1970-01-01T00:00:10Z'],
  [1_050_000_000n, '1970-01-01T00:00:01.05Z'],
])('%i is %s', (time, text) => {
  expect([formatTime(time), parseTime(text)]).toEqual([text, time]);
});

test('every time survives its text to the nanosecond', () => {
  const times = fc.bigInt(ZERO_TIME, parseTime('9999-12-31T23:59:59.999999999Z'));
  fc.assert(
    fc.property(times, (time) => parseTime(formatTime(time)) === time),
    { seed: 1 },
  );
});

test('reads offsets, and drops digits past the nanosecond', () => {
  expect(parseTime('1970-01-01T05:30:00.0000000019+05:30')).toBe(1n);
  expect(parseTime('1969-12-31T23:00:00-01:00')).toBe(0n);
});

test.each(['', '2023-02-29T00:00:00Z', '2024-01-01T24:00:00Z', '2024-01-01T00:00:00', '2024-01-01 00:00:00Z'])(
  'refuses "%s"',
  (text) => expect(() => parseTime(text)).toThrow('is not an RFC 3339 time'),
);
