import { expect, test } from 'vitest';
import { parseCpuSeconds, parseTraffic } from './usage.ts';

test('CPU time is user plus system time, whatever the process is called', () => {
  expect(parseCpuSeconds('7 (a) (b) S 1 7 7 0 -1 4194304 90 0 0 0 250 50 11 13 20 0')).toBe(3);
});

test('traffic counts both directions, and what was sent again only once', () => {
  const listing = [
    '0  0  127.0.0.1:10  127.0.0.1:20 cubic bytes_sent:150 bytes_retrans:50 bytes_acked:100 bytes_received:7 segs_out:3',
    '0  0  127.0.0.1:10  127.0.0.1:21 cubic bytes_received:5',
    '',
  ];
  expect(Object.fromEntries(parseTraffic(listing.join('\n')))).toEqual({
    '127.0.0.1:10 127.0.0.1:20': 107,
    '127.0.0.1:10 127.0.0.1:21': 5,
  });
});
