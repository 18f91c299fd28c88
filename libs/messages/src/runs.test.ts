import { expect, test } from 'vitest';
import { fromRuns, toRuns } from './runs.ts';

test.each([
  ['', []],
  [
    'aab',
    [
      ['a', 2],
      ['b', 1],
    ],
  ],
  [
    'aba',
    [
      ['a', 1],
      ['b', 1],
      ['a', 1],
    ],
  ],
])('"%s" goes to runs and back', (text, runs) => {
  expect(toRuns([...text], Object.is)).toEqual(runs);
  expect(fromRuns(runs).join('')).toBe(text);
});
