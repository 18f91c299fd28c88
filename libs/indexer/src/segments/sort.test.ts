import { sha256 } from '@encke/crypto';
import { expect, test } from 'vitest';
import { sortKeys } from './sort.ts';

test('any number of keys is ordered as by a stable sort, with the repeats marked', () => {
  for (const count of [0, 1, 13, 3000, 40, 5000, 12]) {
    // Few letters and lengths make for repeats, and for keys that start with others.
    const keys = Array.from({ length: count }, (_, number) => {
      const [length, ...bytes] = sha256(Buffer.from(`${count} ${number}`));
      return Buffer.from(bytes.slice(0, 1 + (length % 8)).map((byte) => [0, 1, 255][byte % 3]));
    });
    const starts = new Int32Array(count + 1);
    keys.forEach((key, number) => (starts[number + 1] = starts[number] + key.length));
    const sorted = sortKeys(Buffer.concat(keys), starts, count);

    const order = [...keys.keys()].sort((a, b) => keys[a].compare(keys[b]));
    const repeats = order.map((key, at) => Number(at > 0 && keys[key].equals(keys[order[at - 1]])));
    expect([...sorted.order]).toEqual(order);
    expect([...sorted.repeats]).toEqual(repeats);
  }
});
