import fs from 'node:fs';
import { testConfig } from '@encke/config/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { encodeWal, HEADER_BYTES } from './format.ts';
import { readWal } from './wal.ts';

const FIRST_PAYLOAD_BYTE = 32;

test('a file with many damaged records is read about once', () => {
  const file = `${testConfig().home}/wal`;
  const rounds = Array.from({ length: 2000 }, (_, round) => ({ height: 1, record: { kind: 'round', round } }));
  const sound = encodeWal(rounds);
  const damaged = Buffer.from(sound);
  fs.writeFileSync(file, sound);
  for (const { offset } of readWal(file)) damaged[offset + FIRST_PAYLOAD_BYTE] ^= 1;
  fs.writeFileSync(file, damaged);
  const read = vi.spyOn(fs, 'readSync');
  onTestFinished(() => read.mockRestore());

  const stretches = Array.from(readWal(file), ({ damagedBytes }) => damagedBytes);
  expect(stretches).toHaveLength(rounds.length);
  expect(stretches.reduce((sum, bytes) => sum + bytes)).toBe(damaged.length - HEADER_BYTES);
  expect(read.mock.results.reduce((sum, { value }) => sum + value, 0)).toBeLessThan(4 * damaged.length);
});
