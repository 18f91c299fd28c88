import { expect, test } from 'vitest';
import { HeldMessages, MAX_HELD_BYTES } from './held-messages.ts';

function setUp() {
  const [held, closed] = [new HeldMessages(), []];
  const peer = (name, outbound = false) => ({ outbound, connection: { close: () => closed.push(name) } });
  return { held, closed, peer };
}

test('past the bound the peer that holds the most goes, whoever sent the last byte', () => {
  const { held, closed, peer } = setUp();
  const [finished, voter] = [peer('finished'), peer('voter')];
  held.note(finished, MAX_HELD_BYTES);
  held.note(finished, 0);
  held.note(peer('large'), MAX_HELD_BYTES / 2 - 1);
  held.note(peer('larger'), MAX_HELD_BYTES / 2);
  held.note(voter, 1);
  expect(closed).toEqual([]);
  held.note(voter, 2);
  expect(closed).toEqual(['larger']);
});

test('one peer that we dialled always gets to finish', () => {
  const { held, closed, peer } = setUp();
  held.note(peer('first', true), 0.4 * MAX_HELD_BYTES);
  held.note(peer('second', true), 0.35 * MAX_HELD_BYTES);
  held.note(peer('third', true), 0.3 * MAX_HELD_BYTES);
  expect(closed).toEqual(['second']);
});
