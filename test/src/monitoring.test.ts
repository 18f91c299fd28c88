import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { json } from 'node:stream/consumers';
import { freePort, until } from '@encke/testnet';
import { expect, test } from 'vitest';
import { scrape } from './scrape.ts';
import { TestNet } from './test-net.ts';

/** With these, a node counts as halted after the shortest time that any does. */
const SHORT_TIMEOUTS = { 'consensus.timeout_propose': '500ms' };
const verdictOf = async (node) => (await (await fetch(`${node.rpcUrl}/dashboard?data`)).json()).verdict;

test('metrics, logs and /health follow a network as it runs and stalls', async () => {
  const net = new TestNet([10, 10]);
  const port = await freePort();
  const node = await net.add({
    settings: {
      ...SHORT_TIMEOUTS,
      'instrumentation.prometheus': true,
      'instrumentation.prometheus_listen_addr': `127.0.0.1:${port}`,
      'instrumentation.namespace': 'ns',
    },
  });
  const other = await net.add({ settings: SHORT_TIMEOUTS });
  await Promise.all([node.start(), other.start()]);
  await node.reach(2);
  await node.commit('name=satoshi');
  await expect(node.commit('malformed')).resolves.toMatchObject({ height: '0' });
  expect(await node.rpc('health')).toEqual({});
  const peer = { peer_id: other.p2pAddress.split('@')[0], chID: '0x22' };
  expect((await scrape(port)).select('ns_p2p_peer_receive_bytes_total', peer)[0].value).toBeGreaterThan(200);

  await other.stop();
  await until('/health fails', async () => (await fetch(`${node.rpcUrl}/health`)).status === 500);
  await expect(node.rpc('health')).rejects.toThrow('Consensus has halted. This node has no peers.');

  const height = await node.height();
  const { text, select } = await scrape(port);
  const values = (...names) => names.map((name) => select(`ns_${name}`, { chain_id: 'test-chain' })[0]?.value);
  expect(values('consensus_latest_block_height', 'state_block_processing_time_count')).toEqual([height, height]);
  expect(values('consensus_height', 'consensus_block_interval_seconds_count')).toEqual([height + 1, height - 1]);
  expect(values('consensus_validators', 'consensus_validators_power', 'consensus_validator_power')).toEqual([
    2, 20, 10,
  ]);
  expect(values('consensus_total_txs', 'mempool_tx_size_bytes_sum', 'mempool_failed_txs')).toEqual([1, 12, 1]);
  expect(values('p2p_peers', 'mempool_active_outbound_connections', 'blocksync_syncing')).toEqual([0, 0, 0]);
  expect(select('ns_abci_connection_method_timing_seconds_count', { method: 'commit' })[0].value).toBe(height);
  expect(text).not.toContain(peer.peer_id);
  for (const name of ['ns_actor_mailbox_depth', 'ns_actor_event_loop_lag_seconds']) {
    const actors = select(name).map(({ labels }) => labels.actor);
    expect(actors).toEqual(expect.arrayContaining(['app', 'execution', 'consensus', 'mempool', 'network', 'rpc']));
  }

  expect(node.output).toMatch(
    /Started the node .*version=\S+ chain=test-chain .*id=\w{40} p2p=\S+ rpc=\S+ validator=true/,
  );
  const logged = Array.from(node.output.matchAll(/\] Committed .* height=(\d+)/g), ([, each]) => Number(each));
  expect(logged).toEqual(Array.from({ length: height }, (_, index) => index + 1));
  expect(node.output).toMatch(/Peer connected.*Peer disconnected/s);
});

test('an idle chain is healthy, and an app that hangs is named and shows in a profile', async () => {
  const net = new TestNet();
  const app = path.join(net.dir, 'app.mjs');
  fs.writeFileSync(app, 'const spin = () => { for (;;); };\nexport default { checkTx: () => spin() };\n');
  const node = await net.start({
    settings: { ...SHORT_TIMEOUTS, proxy_app: app, 'consensus.create_empty_blocks': false },
  });
  await until('the chain has been idle for long', async () => {
    const { sinceProgressMs } = await (await fetch(`${node.rpcUrl}/dashboard?data`)).json();
    return sinceProgressMs > 5000;
  });
  expect(await verdictOf(node)).toMatchObject({ state: 'waiting', headline: 'Waiting for transactions' });
  expect(await node.rpc('health')).toEqual({});

  const unanswered = expect(node.commit('a')).rejects.toThrow();
  await until('the hang is noticed', async () => (await verdictOf(node)).state === 'halted');
  await expect(node.rpc('health')).rejects.toThrow('The app is not answering');

  const socketPath = path.join(node.home, 'debug.sock');
  expect(fs.statSync(socketPath).mode & 0o777).toBe(0o600);
  const get = (target) => new Promise((resolve) => http.get({ socketPath, path: target }, resolve));
  expect((await get('/debug/profile?seconds=soon')).statusCode).toBe(400);
  const { threads } = await json(await get('/debug/profile?seconds=0.3'));
  const profiles = Object.fromEntries(threads.map(({ thread, profile }) => [thread, profile]));
  for (const thread of ['main', 'consensus', 'mempool']) expect(profiles[thread].samples).not.toEqual([]);
  expect(JSON.stringify(profiles.main)).toContain('app.mjs');
  await node.stop('SIGKILL');
  await unanswered;
});

test('a port for profiles or metrics that is taken costs only that listener', async () => {
  const node = await new TestNet().add();
  const taken = `127.0.0.1:${node.p2pPort}`;
  node.configure({
    'rpc.pprof_laddr': taken,
    'instrumentation.prometheus': true,
    'instrumentation.prometheus_listen_addr': taken,
  });
  await (await node.start()).reach(2);
  expect(node.output).toMatch(/Running without profiles.*rpc\.pprof_laddr/);
  expect(node.output).toMatch(/Running without metrics.*prometheus_listen_addr/);
});
