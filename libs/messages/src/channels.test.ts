import { expect, test } from 'vitest';
import { Channel, channelSpecs } from './channels.ts';

test('every channel has one spec, and CometBFT takes a node with that many', () => {
  const ids = channelSpecs(1000).map(({ id }) => id);
  expect(ids.toSorted()).toEqual(Object.values(Channel).toSorted());
  expect(ids.length).toBeLessThanOrEqual(16);
});

test('every queue has room for its largest message', () => {
  for (const spec of channelSpecs(100_000_000)) expect(spec.maxQueuedBytes).toBeGreaterThan(spec.maxMessageBytes);
});
