import { expect, test } from 'vitest';
import { event } from '../test-rig.ts';
import { confirm } from './confirm.ts';
import { planSearch } from './plan.ts';

test('a query with very many ways to choose the events yields, so that the time limit can end it', () => {
  const types = [...'abcdefghijklmnopqrstuvwxyz'];
  const events = types.flatMap((type) => [event(type, { x: '1' }), event(type, { y: '1' })]);
  const query = `(${types.map((type) => `${type}.x=1OR ${type}.y=1`).join('OR ')})AND z.x=1AND z.y=1`;
  const plan = planSearch(query, [{ from: 1, to: 1 }], { heightTag: 'tx.height' });
  const work = confirm(plan, { height: 1, index: 0 }, events);
  expect(Array.from({ length: 1000 }, () => work.next().done)).not.toContain(true);
});
