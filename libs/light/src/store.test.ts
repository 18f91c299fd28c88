import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { TestChain } from '@encke/chain/testing';
import { expect, onTestFinished, test } from 'vitest';
import { lmdbStore } from './lmdb-store.ts';
import { MAX_STORED_BLOCKS, memoryStore } from './store.ts';
import { lightBlockOf } from './testing.ts';
import { heightOf } from './verifier.ts';

test.each([memoryStore, lmdbStore])('%o finds the nearest blocks, and drops the lowest', async (openStore) => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-light-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  const chain = new TestChain();
  chain.extend();
  const { signedHeader, validatorSet } = lightBlockOf(chain, 1);
  const store = openStore(folder);
  for (let count = 1; count <= MAX_STORED_BLOCKS + 1; count++) {
    store.add({
      validatorSet,
      signedHeader: { ...signedHeader, header: { ...signedHeader.header, height: 10 * count } },
    });
  }
  expect([store.atOrBelow(35), store.atOrBelow(30), store.atOrAbove(35)].map(heightOf)).toEqual([30, 30, 40]);
  expect([store.atOrBelow(19), store.atOrAbove(1e6)]).toEqual([undefined, undefined]);
  await store.close();
});
