import { LedgerApp, PEER, until } from '@encke/testnet';
import { expect, test } from 'vitest';
import { expectAgreement, TestNet } from './test-net.ts';

const LONG_TIMEOUT = { timeout: 600_000 };
const idOf = (node) => node.p2pAddress.split('@')[0];
const earliestHeight = async (node) => Number((await node.status()).sync_info.earliest_block_height);

/** A node that syncs state from all earlier ones. However slow the machine, discovery begins only once they are its peers. */
async function addJoiner(net, ledger, changes = {}) {
  const sources = [...net.nodes];
  const hasPeer = async (source) => JSON.stringify(await source.rpc('net_info')).includes(idOf(joiner));
  async function info() {
    for (const source of sources) await until('the joiner is connected', () => hasPeer(source));
    return ledger.app.info();
  }
  const joiner = await net.add({
    settings: {
      ...(await net.host({ ...ledger.app, info, ...changes })),
      ...(await sources[0].trustSettings()),
      'statesync.enable': true,
      'statesync.discovery_time': '1s',
      'statesync.temp_dir': net.dir,
    },
  });
  return joiner;
}

/** A node whose app offers only the snapshot of height 3, so that all such nodes offer the same. */
async function startSource(net, command, loadSnapshotChunk = (load) => load()) {
  const ledger = new LedgerApp({ snapshotInterval: 3 });
  const source = { timesListed: 0 };
  let listed;
  const app = {
    ...ledger.app,
    commit() {
      ledger.app.commit();
      if (ledger.state.height === 3) listed = ledger.app.listSnapshots();
    },
    listSnapshots: () => (source.timesListed++, listed),
    loadSnapshotChunk: (request) => loadSnapshotChunk(() => ledger.app.loadSnapshotChunk(request)),
  };
  source.node = await net.start({ command, settings: await net.host(app) });
  await source.node.reach(6);
  return source;
}

test('a peer that serves corrupt chunks is dropped, and the sync ends well', LONG_TIMEOUT, async () => {
  const net = new TestNet();
  const isRejected = () => joiner.output.includes('The app rejected a sender');
  // The honest peer holds back, so that it can't serve all chunks before the other has served one.
  const honest = await startSource(net, PEER, (load) => until('a chunk is rejected', isRejected).then(load));
  const corrupt = await startSource(net, undefined, () => ({ chunk: Buffer.from('corrupt') }));
  const ledger = new LedgerApp();
  const joiner = await addJoiner(net, ledger, {
    async offerSnapshot(request) {
      await until('both peers have been asked', () => honest.timesListed > 0 && corrupt.timesListed > 0);
      return ledger.app.offerSnapshot(request);
    },
  });
  await joiner.start();
  await expectAgreement([honest.node, joiner]);
  expect(await earliestHeight(joiner)).toBe(4);
  const dropped = joiner.output.split('\n').filter((line) => line.includes('rejected its snapshot chunks'));
  expect(dropped).toEqual([expect.stringContaining(idOf(corrupt.node))]);
  expect(ledger.violations).toEqual([]);
});

test('a node that is killed amid the chunks, and again after the last, starts and joins', LONG_TIMEOUT, async () => {
  const net = new TestNet();
  const source = await startSource(net, PEER);
  const ledger = new LedgerApp();
  const fatalChunks = [3, 7];
  const joiner = await addJoiner(net, ledger, {
    async applySnapshotChunk(request) {
      const answer = ledger.app.applySnapshotChunk(request);
      if (request.index === fatalChunks[0]) await joiner.stop('SIGKILL');
      return answer;
    },
  });
  for (const heightOfApp of [0, 3]) {
    expect(await joiner.launch().exited).toBe('SIGKILL');
    expect(ledger.state.height).toBe(heightOfApp);
    fatalChunks.shift();
  }
  await joiner.start();
  await expectAgreement([source.node, joiner]);
  expect(await earliestHeight(joiner)).toBe(4);
  expect(ledger.violations).toEqual([]);
});

test(
  'a wrong trust hash is refused by name, and with the right one but no snapshot the node syncs blocks',
  LONG_TIMEOUT,
  async () => {
    const net = new TestNet();
    const source = await net.start({ command: PEER, settings: await net.host(new LedgerApp().app) });
    const joiner = await addJoiner(net, new LedgerApp());
    expect(await joiner.launch(['--statesync.trust_hash', 'AB'.repeat(32)]).exited).toBe(1);
    expect(joiner.output).toContain('statesync.trust_hash is not the hash at statesync.trust_height');

    await joiner.start();
    await expectAgreement([source, joiner]);
    expect(joiner.output).toContain('No usable snapshot was found');
    expect(await earliestHeight(joiner)).toBe(1);
  },
);
