import fs from 'node:fs';
import { DEFAULT_PARAMS } from '@encke/chain';
import { CRASH_POINTS } from '@encke/crash-points';
import { audit, checkIndexed, LedgerApp, Load, PEER, until } from '@encke/testnet';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { CrashBundle, crashAt, restart } from './crash-bundle.ts';
import { TestNet } from './test-net.ts';

const LONG_TIMEOUT = { timeout: 1_800_000 };
const QUICK = { 'consensus.timeout_commit': '20ms', 'consensus.timeout_propose': '400ms' };
const bundle = new CrashBundle();
beforeAll(() => bundle.build());
afterAll(() => bundle.remove());

function startLoad(node) {
  const load = new Load([node]);
  onTestFinished(() => load.stop());
  return load;
}

/** The node is back once it confirms a transaction in a new block. */
async function expectRecovery(node, load, point) {
  await restart(node);
  const height = await node.height();
  await until(`the node confirms again after "${point}"`, () => load.confirmed.at(-1)?.height > height);
}

async function crashAtEach(node, load, points) {
  for (const point of points) {
    await crashAt(node, point);
    await expectRecovery(node, load, point);
  }
}

// The chain needs both validators, so it stops for good if one forgets its place, and the other sees any double vote.
test.for(['0.38', '0.37', '0.34'])(
  'with ABCI %s, a validator comes back from each step',
  LONG_TIMEOUT,
  async (dialect) => {
    const abci = { voteExtensionsEnableHeight: dialect === '0.38' ? 1n : 0n };
    const net = new TestNet([10, 10], { params: { ...DEFAULT_PARAMS, abci } });
    const ledgers = [new LedgerApp(), new LedgerApp()];
    const witness = await net.start({ command: PEER, settings: { ...(await net.host(ledgers[0].app)), ...QUICK } });
    const node = await net.add({
      command: bundle.command,
      settings: { ...(await net.host(ledgers[1].app, dialect)), ...QUICK },
    });
    for (const point of CRASH_POINTS.firstStart) await crashAt(node, point);
    const load = startLoad(node);
    await expectRecovery(node, load, 'the first block');
    await crashAtEach(node, load, [...CRASH_POINTS.consensus, ...CRASH_POINTS.execution]);

    // From the second on, each of these crashes happens while the node recovers from the one before.
    for (const point of ['before FinalizeBlock', 'results saved', 'Commit answered']) await crashAt(node, point);
    await expectRecovery(node, load, 'crashes in recovery');

    await load.stop();
    await audit([node, witness], load.confirmed);
    expect(ledgers).toMatchObject([{ violations: [], misbehavior: [] }, { violations: [] }]);
    await expectAllResults(node, witness, load.confirmed);
  },
);

async function expectAllResults(node, witness, confirmed) {
  const resultsOf = async (each, height) => (await each.rpc('block_results', { height: String(height) })).txs_results;
  for (let height = 1; height <= confirmed.at(-1).height; height++) {
    expect(await resultsOf(node, height), `the results of block ${height}`).toEqual(await resultsOf(witness, height));
  }
}

test('an app inside the node, which dies with it, comes back from each step of a block', LONG_TIMEOUT, async () => {
  const node = await new TestNet().add({
    command: bundle.command,
    settings: { proxy_app: 'merkle_kvstore', ...QUICK },
  });
  const load = startLoad(node);
  await crashAtEach(node, load, CRASH_POINTS.execution);
  await load.stop();
  await audit([node], load.confirmed);
  for (const [key, value] of load.confirmed.map(({ tx }) => tx.split('='))) expect(await node.query(key)).toBe(value);
});

test(
  'a node comes back from each step of pruning and indexing, and finds each transaction once',
  LONG_TIMEOUT,
  async () => {
    const evidence = { ...DEFAULT_PARAMS.evidence, maxAgeNumBlocks: 12, maxAgeDuration: 1n };
    const net = new TestNet([10], { params: { ...DEFAULT_PARAMS, evidence } });
    const ledger = new LedgerApp({ retainBlocks: 8 });
    const node = await net.add({ command: bundle.command, settings: { ...(await net.host(ledger.app)), ...QUICK } });
    const load = startLoad(node);
    await crashAtEach(node, load, CRASH_POINTS.pruningAndIndexing);
    await load.stop();

    const { height } = await node.commit('last');
    await checkIndexed(load.confirmed);
    const found = await node.rpc('tx_search', { query: 'ledger.head EXISTS' });
    expect(Number(found.total_count)).toBe(ledger.state.txCount);
    const earliest = async () => Number((await node.status()).sync_info.earliest_block_height);
    await until('pruning has gone on', async () => (await earliest()) > Number(height));
    expect(ledger.violations).toEqual([]);
  },
);

test('the released build has no crash point', () => {
  const bundled = fs.readdirSync('dist').filter((name) => name.endsWith('.js'));
  const text = bundled.map((name) => fs.readFileSync(`dist/${name}`, 'utf8')).join();
  expect(text).toContain('Joining consensus');
  expect(text).not.toMatch(/crashPoint\(|ENCKE_CRASH_POINTS/i);
});
