import { expect, test } from 'vitest';
import { ReceiveLimit, MAX_BUFFERED_BYTES } from './receive-limit.ts';

function setUp() {
  const [limit, closed] = [new ReceiveLimit(), []];
  const peer = (name, outbound = false) => ({ outbound, connection: { close: () => closed.push(name) } });
  return { limit, closed, peer };
}

test('past the bound the peer that holds the most goes, whoever sent the last byte', () => {
  const { limit, closed, peer } = setUp();
  const [finished, voter] = [peer('finished'), peer('voter')];
  limit.report(finished, MAX_BUFFERED_BYTES);
  limit.report(finished, 0);
  limit.report(peer('large'), MAX_BUFFERED_BYTES / 2 - 1);
  limit.report(peer('larger'), MAX_BUFFERED_BYTES / 2);
  limit.report(voter, 1);
  expect(closed).toEqual([]);
  limit.report(voter, 2);
  expect(closed).toEqual(['larger']);
});

test('one peer that we dialled always gets to finish', () => {
  const { limit, closed, peer } = setUp();
  limit.report(peer('first', true), 0.4 * MAX_BUFFERED_BYTES);
  limit.report(peer('second', true), 0.35 * MAX_BUFFERED_BYTES);
  limit.report(peer('third', true), 0.3 * MAX_BUFFERED_BYTES);
  expect(closed).toEqual(['second']);
});
