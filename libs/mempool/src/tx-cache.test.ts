import { sha256Key } from '@encke/crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TxCache } from './tx-cache.ts';

test('behaves as a list of the most recently used keys', () => {
  const step = fc.tuple(fc.constantFrom('add', 'add', 'add', 'has', 'has', 'delete', 'delete', 'clear'), fc.nat(15));
  const property = fc.property(fc.nat(8), fc.nat(), fc.array(step, { size: 'large' }), (capacity, salt, steps) => {
    const cache = new TxCache(capacity, salt);
    let model: string[] = [];
    for (const [action, number] of steps) {
      const key = sha256Key(Buffer.from([number]));
      const [known, others] = [model.includes(key), model.filter((each) => each !== key)];
      if (action === 'has') expect(cache.has(key)).toBe(known);
      else cache[action](key);
      if (action === 'clear') model = [];
      else if (action === 'delete') model = others;
      else if (action === 'add' || known) model = [key, ...others].slice(0, capacity);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
