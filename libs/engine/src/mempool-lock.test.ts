// Execution and the app run on this thread and the mempool on a worker, so nothing but messages orders them.
import fs from 'node:fs';
import path from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { appActor } from '@encke/abci';
import { supervise } from '@encke/actors';
import { TestChain } from '@encke/chain/testing';
import { writeGenesis } from '@encke/config';
import { testConfig } from '@encke/config/testing';
import { abci } from '@encke/proto';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { CATALOG } from './catalog.ts';

const WORKER = `
  import { runWorker } from '@encke/actors';
  import { mempoolActor } from '@encke/mempool';
  runWorker({ mempool: () => mempoolActor });
`;
const BLOCKS = 30;
const CLIENTS = 4;
const APP_HASH = Buffer.alloc(32, 1);

let dir, workerFile;
beforeAll(async () => {
  fs.mkdirSync('node_modules/.cache', { recursive: true });
  dir = fs.mkdtempSync(path.resolve('node_modules/.cache/mempool-lock-'));
  const outfile = path.join(dir, 'worker.mjs');
  workerFile = pathToFileURL(outfile);
  const stdin = { contents: WORKER, resolveDir: import.meta.dirname };
  const tsconfig = path.resolve(import.meta.dirname, '../../../tsconfig.base.json');
  await build({ stdin, tsconfig, outfile, bundle: true, format: 'esm', platform: 'node', packages: 'external' });
});
afterAll(() => fs.rmSync(dir, { recursive: true }));

/** An app that is slow in CheckTx and in Commit, and records each breach of the order between them. */
class OrderCheckingApp {
  breaches = [];
  newTxCount = 0;
  /** The transactions that it has accepted and no block has committed. */
  accepted = new Set();
  awaitingRecheck = new Set();
  checksInFlight = 0;
  isCommitting = false;
  height = 0;
  duringCommit = async () => {};

  async checkTx({ tx, type }) {
    if (this.isCommitting) this.breaches.push(`CheckTx of ${tx} during Commit`);
    if (type === abci.CheckTxType.recheck) {
      this.awaitingRecheck.delete(`${tx}`);
    } else {
      if (this.awaitingRecheck.size > 0) this.breaches.push(`CheckTx of ${tx} between Commit and the recheck`);
      this.accepted.add(`${tx}`);
      this.newTxCount++;
    }
    this.checksInFlight++;
    await nextTurn();
    this.checksInFlight--;
    return {};
  }

  finalizeBlock({ txs }) {
    for (const tx of txs) this.accepted.delete(`${tx}`);
    return { txResults: txs.map(() => ({})), appHash: APP_HASH };
  }

  async commit() {
    if (this.checksInFlight > 0) this.breaches.push(`Commit of block ${this.height + 1} during CheckTx`);
    this.isCommitting = true;
    await this.duringCommit();
    this.isCommitting = false;
    this.awaitingRecheck = new Set(this.accepted);
    this.height++;
    return {};
  }
}

async function start() {
  const [app, chain, config] = [new OrderCheckingApp(), new TestChain(), testConfig()];
  writeGenesis(config.genesisFile, chain.genesis);
  const absent = Object.fromEntries(Object.keys(CATALOG).map((actor) => [actor, undefined]));
  const system = supervise({
    placement: { ...absent, app: 'main', execution: 'main', mempool: 'mempool' },
    catalog: { ...CATALOG, app: () => appActor(app) },
    settings: config,
    workerFile,
  });
  onTestFinished(() => system.stop().finally(() => fs.rmSync(config.home, { recursive: true })));
  await system.started;
  const { mempool, execution } = system.actors;
  function commit(txs) {
    const { block, blockId, seenCommit } = chain.extend(txs, { appHash: APP_HASH });
    return execution.ask({ kind: 'commitBlock', blockId, bytes: block.bytes, seenCommit });
  }
  return { app, mempool, commit };
}

test('under a flow of transactions, no CheckTx overlaps Commit or comes between it and the recheck', async () => {
  const { app, mempool, commit } = await start();
  let count = 0;
  const submit = () => mempool.ask({ kind: 'submit', txs: [Buffer.from(`tx${count++}`)] });
  // Each Commit lasts until the mempool has got a new transaction, and has had the chance to send it to the app.
  const duringCommits = [];
  app.duringCommit = async () => {
    duringCommits.push(submit());
    await mempool.ask({ kind: 'list', limit: 0 });
    await nextTurn();
  };
  const clients = Array.from({ length: CLIENTS }, async () => {
    while (app.height < BLOCKS) await submit();
  });
  while (app.height < BLOCKS) {
    const txs = await mempool.ask({ kind: 'reap', maxBytes: -1, maxGas: -1n });
    // Some stay behind for the recheck, and every fifth block is empty.
    await commit(app.height % 5 === 0 ? [] : txs.slice(0, -2));
  }
  await Promise.all([...clients, ...duringCommits]);
  expect(app.breaches).toEqual([]);
  expect(app.newTxCount).toBe(count);
  expect(count).toBeGreaterThan(BLOCKS + CLIENTS);
});
