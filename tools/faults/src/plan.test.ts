import fs from 'node:fs';
import { expect, test } from 'vitest';
import { parseManifest } from './manifest.ts';
import { drawPlan } from './plan.ts';

const long = parseManifest(fs.readFileSync(new URL('../manifests/long.toml', import.meta.url), 'utf8'));

test('a seed decides the plan', () => {
  expect(drawPlan(long, 7)).toEqual(drawPlan(long, 7));
  expect(drawPlan(long, 7)).not.toEqual(drawPlan(long, 8));
});

test('a plan has all faults and joins, strikes only nodes that are there, and makes real changes of power', () => {
  for (let seed = 1; seed <= 100; seed++) {
    const present = new Set([0, 1, 2, 3]);
    const powers = long.nodes.map(({ power }) => power);
    const counts = {};
    for (const { kind, node, power } of drawPlan(long, seed)) {
      counts[kind] = (counts[kind] ?? 0) + 1;
      expect(present.has(node)).toBe(kind !== 'join');
      present.add(node);
      if (kind !== 'power_change') continue;
      expect(power).not.toBe(powers[node]);
      powers[node] = power;
      expect(powers[0]).toBeGreaterThan(0);
    }
    expect(counts).toEqual({ ...long.faults, join: 4 });
  }
});

test.each([
  ['', '[[node]] tables'],
  ['[[node]]', 'node 0 must have power'],
  ['[[node]]\npower = 1.5', 'power of node 0 must be a whole number'],
  ['[[node]]\npower = 1\njoin = "statesync"', 'node 0 joins late'],
  ['[[node]]\npower = 1\npeer = true\ndialect = "0.34"', 'only dialect 0.38'],
  ['[[node]]\npower = 1\n[[node]]\njoin = "later"', 'join of node 1 must be one of'],
  ['[faults]\nkills = 1', '[faults] has the key "kills"'],
])('refuses the manifest %j', (text, message) => {
  expect(() => parseManifest(text)).toThrow(message);
});
