import { Invalid } from '@encke/chain';
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { matches, parseQuery } from '../index.ts';

const file = new URL('../../../../../shared/reference/vectors/queries.jsonl', import.meta.url);
const [{ events }, ...vectors] = fs.readFileSync(file, 'utf8').trim().split('\n').map(JSON.parse);
const tags = new Map(Object.entries(events));
const BEYOND_COMETBFT = { 'a.n=5 OR a.n=6': { valid: true, matches: true } };

test.each(vectors.map((vector) => ({ ...vector, ...BEYOND_COMETBFT[vector.query] })))('$query', (vector) => {
  if (vector.valid) expect(matches(parseQuery(vector.query), tags)).toBe(vector.matches);
  else expect(() => parseQuery(vector.query)).toThrow(Invalid);
});
