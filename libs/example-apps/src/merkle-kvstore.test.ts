import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { iavlSpec, ics23, verifyMembership, verifyNonMembership } from '@confio/ics23';
import { abci } from '@encke/proto';
import { expect, onTestFinished, test, vi } from 'vitest';
import { builtInApp } from './built-in.ts';
import { kvstore } from './kvstore.ts';
import { merkleKvstore } from './merkle-kvstore.ts';

const bytes = (text) => Buffer.from(text);

function scratchFolder() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'merkle-app-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  return folder;
}

function open(options) {
  const app = merkleKvstore(options);
  onTestFinished(() => app.close());
  return app;
}

function execute(app, height, ...txs) {
  app.beginBlock({ height });
  const results = txs.map((tx) => app.deliverTx({ tx: bytes(tx) }));
  return { results, ...app.endBlock({ height }) };
}

async function commit(app, height, ...txs) {
  const { appHash } = execute(app, height, ...txs);
  await app.commit();
  return appHash;
}

const ask = (app, key, fields) => app.query(abci.RequestQuery.create({ data: bytes(key), ...fields }));

test("takes pairs and bare words, with the kvstore's events", async () => {
  const app = open();
  const txs = ['name=satoshi', 'abcd', 'a=b=c'];
  expect(execute(app, 1, ...txs).results).toEqual(txs.map((tx) => kvstore().deliverTx({ tx: bytes(tx) })));
  expect(ask(app, 'name').log).toBe('does not exist');
  await app.commit();
  expect(['name', 'abcd', 'a=b=c'].map((key) => ask(app, key).value.toString())).toEqual(['satoshi', 'abcd', 'a=b=c']);
  expect(app.checkTx({ tx: bytes('abcd') })).toEqual({ gasWanted: 1n });
});

test.each(['', '=1', 'a=', 'k'.repeat(4097)])('refuses transaction %#, also in a block', (tx) => {
  const app = open();
  const refusal = { code: 2, log: expect.stringContaining('must have from 1 to') };
  expect(app.checkTx({ tx: bytes(tx) })).toEqual(refusal);
  expect(execute(app, 1, tx)).toEqual({ results: [refusal], appHash: app.initChain().appHash });
});

test('proves presence and absence against the app hash of the height asked for', async () => {
  const app = open();
  const hashes = { 5: await commit(app, 5, 'a=1'), 6: await commit(app, 6, 'a=2', 'b=3') };
  function proofOf(key, height) {
    const { proofOps, ...answer } = ask(app, key, { height, prove: true });
    expect(proofOps.ops).toMatchObject([{ type: 'ics23:iavl', key: bytes(key) }]);
    return [ics23.CommitmentProof.decode(proofOps.ops[0].data), iavlSpec, hashes[answer.height], bytes(key)];
  }
  expect(verifyMembership(...proofOf('a', 0), bytes('2'))).toBe(true);
  expect(verifyMembership(...proofOf('a', 5), bytes('1'))).toBe(true);
  expect(verifyNonMembership(...proofOf('b', 5))).toBe(true);
  expect(ask(app, 'a').proofOps).toBeUndefined();
  expect(ask(app, 'a', { height: 7 })).toEqual({ code: 3, log: 'height 7 is not kept: the app has 5 to 6' });
});

test('forgets a block that was not committed, whether or not it restarts', async () => {
  const dir = scratchFolder();
  const app = open({ dir });
  execute(app, 1, 'lost=1');
  const lastBlockAppHash = await commit(app, 1, 'a=1');
  execute(app, 2, 'lost=2');
  await app.close();
  expect(open({ dir }).info()).toMatchObject({ lastBlockHeight: 1, lastBlockAppHash, data: '{"size":1}' });
});

test("restores another's snapshot and reaches the same hashes", async () => {
  const [old, fresh] = [open({ snapshotInterval: 2 }), open()];
  const appHash = await commit(old, 2, 'a=1', 'b=2');
  const nextHash = await commit(old, 3, 'c=3');
  const [snapshot] = old.listSnapshots().snapshots;
  await fresh.offerSnapshot({ snapshot, appHash });
  await fresh.applySnapshotChunk({ index: 0, ...(await old.loadSnapshotChunk({ ...snapshot, chunk: 0 })) });
  expect(fresh.info()).toMatchObject({ lastBlockHeight: 2, lastBlockAppHash: appHash });
  expect(await commit(fresh, 3, 'c=3')).toEqual(nextHash);
});

test('keeps no temporary folder that a kill would leave behind', async () => {
  const temp = scratchFolder();
  vi.stubEnv('TMPDIR', temp);
  onTestFinished(() => vi.unstubAllEnvs());
  expect(() => merkleKvstore({ snapshotInterval: -1 })).toThrow('snapshotInterval is -1');
  const app = merkleKvstore();
  expect(fs.readdirSync(temp)).toEqual([]);
  await app.close();
});

test('is built in under two names, which share their state', async () => {
  const config = { dbDir: scratchFolder() };
  const app = await builtInApp('merkle_kvstore', config);
  await commit(app, 1, 'abcd');
  await app.close();
  const dummy = await builtInApp('dummy', config);
  expect(ask(dummy, 'abcd').log).toBe('exists');
  await dummy.close();
});
