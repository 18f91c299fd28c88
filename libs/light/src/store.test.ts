import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { TestChain } from '@encke/chain/testing';
import { expect, onTestFinished, test } from 'vitest';
import { lmdbStore } from './lmdb-store.ts';
import { memoryStore } from './store.ts';
import { lightBlockOf } from './testing.ts';
import { heightOf } from './verifier.ts';

test.each([
  ['memory', () => memoryStore(5)],
  ['LMDB', (folder) => lmdbStore(folder, 5)],
])('the %s store finds the nearest blocks, and drops the lowest', async (_, openStore) => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-light-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  const chain = new TestChain();
  chain.extend();
  const { signedHeader, validatorSet } = lightBlockOf(chain, 1);
  const store = openStore(folder);
  for (let count = 1; count <= 6; count++) {
    store.add({
      validatorSet,
      signedHeader: { ...signedHeader, header: { ...signedHeader.header, height: 10 * count } },
    });
  }
  expect([store.atOrBelow(35), store.atOrBelow(30), store.atOrAbove(35)].map(heightOf)).toEqual([30, 30, 40]);
  expect([store.atOrBelow(19), store.atOrAbove(1e6)]).toEqual([undefined, undefined]);
  await store.close();
});
