import fs from 'node:fs';
import path from 'node:path';
import { LedgerApp, PEER, until } from '@encke/testnet';
import { expect, test } from 'vitest';
import { expectAgreement, TestNet } from './test-net.ts';

const LONG_TIMEOUT = { timeout: 600_000 };
const syncInfo = async (node) => (await node.status()).sync_info;

test('init --join makes a home that starts from a snapshot', LONG_TIMEOUT, async () => {
  const net = new TestNet();
  const source = await net.start({ settings: { proxy_app: 'merkle_kvstore', 'consensus.timeout_commit': '50ms' } });
  const { height } = await source.commit('early=bird');
  await source.reach(Number(height) + 13);
  const joiner = await net.add();
  fs.rmSync(joiner.home, { recursive: true });
  const { code, output } = await joiner.cli(
    ...['init', '--join', source.rpcUrl, '--proxy_app', 'merkle_kvstore', '--statesync.discovery_time', '2s'],
    ...['--rpc.laddr', `tcp://127.0.0.1:${joiner.rpcPort}`, '--p2p.laddr', `tcp://127.0.0.1:${joiner.p2pPort}`],
  );
  expect(code, output).toBe(0);
  const [, trustHeight, trustHash] = /height (\d+)\s+hash +(\w+)/.exec(output);
  expect(trustHash).toBe(await source.blockHash(Number(trustHeight)));

  await joiner.start();
  await expectAgreement([source, joiner]);
  expect(Number((await syncInfo(joiner)).earliest_block_height)).toBeGreaterThan(Number(height));
  expect(await joiner.query('early')).toBe('bird');
  expect(await joiner.cli('init', '--join', source.rpcUrl)).toMatchObject({
    code: 1,
    output: expect.stringContaining(path.join(joiner.home, 'config/config.toml')),
  });
});

test("bootstrap-state lets an empty node take over another's app", LONG_TIMEOUT, async () => {
  const net = new TestNet();
  const source = await net.start({ command: PEER, settings: await net.host(new LedgerApp().app) });
  const ledger = new LedgerApp();
  const settings = { ...(await net.host(ledger.app)), ...(await source.trustSettings()) };
  const old = await net.start({ command: PEER, settings });
  await old.reach(Number((await source.commit('before')).height) + 3);
  await old.stop();
  const { height } = ledger.state;
  await source.reach(height + 3);

  const successor = await net.add({ settings, peers: [source] });
  expect(await successor.cli('bootstrap-state')).toMatchObject({ code: 0 });
  await successor.start();
  await expectAgreement([source, successor]);
  expect((await syncInfo(successor)).earliest_block_height).toBe(String(height + 1));
  expect(ledger).toMatchObject({ violations: [], state: { txCount: 1 } });
  await successor.stop();
  expect(await successor.cli('bootstrap-state')).toMatchObject({ code: 1 });
});

test(
  'a running validator that falls far behind goes back to block sync, and then votes again',
  LONG_TIMEOUT,
  async () => {
    const net = new TestNet([10, 1]);
    const [ahead, behind] = [new LedgerApp(), new LedgerApp()];
    let lag = 0;
    async function finalizeBlock(request) {
      await until('the chain is far enough ahead', () => lag === 0 || ahead.state.height >= request.height + lag);
      return behind.app.finalizeBlock(request);
    }
    const quick = { 'consensus.timeout_propose': '300ms' };
    const source = await net.start({ command: PEER, settings: { ...(await net.host(ahead.app)), ...quick } });
    const node = await net.start({ settings: await net.host({ ...behind.app, finalizeBlock }) });
    await node.caughtUp();

    lag = 20;
    await until('the node reports that it catches up', async () => (await syncInfo(node)).catching_up);
    lag = 0;
    await node.caughtUp();
    expect(node.output).toContain('going back to block sync');
    const { address } = (await node.status()).validator_info;
    await until('its vote is in a commit', async () =>
      JSON.stringify(await source.rpc('block')).includes(`"validator_address":"${address}"`),
    );
    await expectAgreement([source, node]);
    expect([...behind.violations, ...ahead.misbehavior]).toEqual([]);
  },
);
