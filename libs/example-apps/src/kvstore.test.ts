import fs from 'node:fs';
import path from 'node:path';
import { testConfig } from '@encke/config/testing';
import { addressOf } from '@encke/crypto';
import { abci } from '@encke/proto';
import fc from 'fast-check';
import { open } from 'lmdb';
import { pack } from 'msgpackr';
import { expect, onTestFinished, test } from 'vitest';
import { BUILT_IN_APPS, builtInApp } from './built-in.ts';
import { kvstore } from './kvstore.ts';
import { pairOf } from './kvstore-txs.ts';
import { MemoryPairs } from './memory-pairs.ts';

const KEY = { kind: 'ed25519', value: Buffer.alloc(32, 1) };
const BASE64 = KEY.value.toString('base64');

function home() {
  const config = testConfig();
  onTestFinished(() => fs.rmSync(config.home, { recursive: true }));
  return config;
}

async function execute(app, height, txs, misbehavior = []) {
  await app.beginBlock({ height, misbehavior });
  const results = txs.map((tx) => app.deliverTx({ tx: Buffer.from(tx) }));
  return { results, ...app.endBlock({ height }) };
}

const read = (app, key) => app.query({ path: '', data: Buffer.from(key) }).value?.toString();

test('each built-in name gives an app, and no other does', async () => {
  for (const name of BUILT_IN_APPS) {
    const app = builtInApp(name, home());
    expect(app).toBeTypeOf('object');
    await app.close?.();
  }
  for (const name of ['tcp://127.0.0.1:26658', 'constructor']) expect(builtInApp(name, home())).toBeUndefined();
});

test('CheckTx wants one separator with something on each side, or a sound validator update', () => {
  const codes = (...txs) => txs.map((tx) => kvstore().checkTx({ tx: Buffer.from(tx) }).code ?? 0);
  expect(codes('a=b', 'a:b', `val=ed25519!${BASE64}!5`, `val=!${BASE64}!+0`)).toEqual([0, 0, 0, 0]);
  const bad = [
    '',
    'a',
    '=b',
    'a=',
    'a==b',
    'a=b:c',
    'a:b:c',
    'val=x',
    'val=ed25519!AAAA!1',
    `val=rsa!${BASE64}!1`,
    `val=!${BASE64}!-1`,
    `val=!${BASE64}!${2n ** 63n}`,
  ];
  expect(codes(...bad)).toEqual(bad.map(() => 2));
});

test('the app hash counts transactions, and values show once committed', async () => {
  const app = kvstore();
  const { appHash, results } = await execute(
    app,
    1,
    Array.from({ length: 100 }, (_, index) => `k${index}=v${index}`),
  );
  expect(appHash.toString('hex')).toBe('c801000000000000');
  expect(results[7].events.map(({ attributes }) => attributes[1].value)).toEqual(['k7', 'v7']);
  expect(read(app, 'k7')).toBeUndefined();
  await app.commit();
  expect(read(app, 'k7')).toBe('v7');
});

test('a node that dies inside a block or before Commit neither loses it nor counts it twice', async () => {
  const app = kvstore();
  await app.beginBlock({ height: 1, misbehavior: [] });
  app.deliverTx({ tx: Buffer.from('a=1') });
  await execute(app, 1, ['a=1']);
  expect(app.info()).toMatchObject({ lastBlockHeight: 1, data: '{"size":1}' });
  await execute(app, 2, []);
  await app.commit();
  expect(read(app, 'a')).toBe('1');
});

test('persistent_kvstore keeps pairs, height and validators over a restart', async () => {
  const config = home();
  const longKey = 'k'.repeat(5000);
  const first = builtInApp('persistent_kvstore', config);
  await execute(first, 1, ['a=1', `${longKey}=2`, `val=ed25519!${BASE64}!5`]);
  await first.commit();
  const info = first.info();
  await execute(first, 2, ['a=uncommitted']);
  await first.close();

  const app = builtInApp('persistent_kvstore', config);
  expect([app.info(), read(app, 'a'), read(app, longKey)]).toEqual([info, '1', '2']);
  const doubleVote = { type: abci.MisbehaviorType.duplicateVote, validator: { address: addressOf(KEY), power: 5n } };
  expect((await execute(app, 2, [], [doubleVote])).validatorUpdates).toEqual([{ pubKey: KEY, power: 4n }]);
  await app.close();
  expect(fs.readdirSync(path.join(config.dbDir, 'encke'))).toEqual(['kvstore']);
});

test('a store of a newer format is refused', async () => {
  const dir = home().dbDir;
  const db = open({ path: dir, keyEncoding: 'binary', encoding: 'binary' });
  await db.put(Buffer.of(0), pack({ format: 2 }));
  await db.close();
  expect(() => kvstore({ dir })).toThrow(`the kvstore in ${dir} has format 2`);
});

test('pairs in memory behave as a map, through overwrites and values longer than a slab', () => {
  const write = fc.tuple(fc.constantFrom('a', 'b', 'c'), fc.constantFrom(0, 1, 400_000, 2 ** 20 - 4, 1_200_000));
  fc.assert(
    fc.property(fc.array(write, { minLength: 12 }), (writes) => {
      const pairs = new MemoryPairs();
      const model = new Map();
      for (const [index, [key, length]] of writes.entries()) {
        model.set(key, Buffer.alloc(length, 100 + index));
        pairs.save([pairOf(Buffer.concat([Buffer.from(`${key}=`), model.get(key)]))]);
        for (const [key, value] of model) expect(pairs.get(Buffer.from(key)).equals(value)).toBe(true);
      }
      expect(pairs.slabs.length).toBeLessThan(16);
    }),
    { seed: 1, numRuns: 15 },
  );
});
