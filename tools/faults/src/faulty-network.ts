import { setTimeout as sleep } from 'node:timers/promises';
import { testKey } from '@encke/chain/testing';
import { powerTx, type TestNode } from '@encke/testnet';
import { Cluster, SNAPSHOT_INTERVAL } from './cluster.ts';
import type { Manifest } from './manifest.ts';
import { drawPlan, type FaultStep } from './plan.ts';

async function join(cluster: Cluster, node: TestNode, byStateSync: boolean): Promise<void> {
  const source = cluster.nodes[0]!;
  await cluster.waitUntil('there is a snapshot', async () => (await source.height()) > SNAPSHOT_INTERVAL + 2);
  if (byStateSync) {
    // CometBFT accepts no shorter discovery time.
    node.configure({ ...(await source.trustSettings()), 'statesync.enable': true, 'statesync.discovery_time': '5s' });
  }
  await cluster.join(node);
  await cluster.progress([node]);
  const earliest = Number((await node.status()).sync_info.earliest_block_height);
  if (earliest > 1 !== byStateSync) throw new Error(`${cluster.nameOf(node)} joined the wrong way, at ${earliest}`);
}

async function changePower(cluster: Cluster, node: TestNode, power: number, nonce: number): Promise<void> {
  const tx = powerTx(testKey(cluster.nodes.indexOf(node)).pubKey, power, nonce);
  await node.rpc('broadcast_tx_sync', { tx: btoa(tx) });
  await cluster.waitUntil(`${cluster.nameOf(node)} has the power ${power}`, async () => {
    const status = await node.rpc<{ validator_info: { voting_power: string } }>('status');
    return Number(status.validator_info.voting_power) === power;
  });
}

async function perform(cluster: Cluster, manifest: Manifest, step: FaultStep, number: number): Promise<void> {
  const node = cluster.nodes[step.node]!;
  const say = (how: string) => console.log(`${number}. ${step.kind} ${cluster.nameOf(node)} ${how}`);
  if ('holdMs' in step) say(`for ${step.holdMs} ms`);
  switch (step.kind) {
    case 'join':
      say(`by ${manifest.nodes[step.node]?.join}`);
      return join(cluster, node, manifest.nodes[step.node]?.join === 'statesync');
    case 'power_change':
      say(`to ${step.power}`);
      return changePower(cluster, node, step.power, number);
    case 'kill':
      await cluster.kill(node);
      await sleep(step.holdMs);
      return void node.launch();
    case 'pause':
      node.program?.child.kill('SIGSTOP');
      await sleep(step.holdMs);
      return void node.program?.child.kill('SIGCONT');
    case 'disconnect':
      cluster.proxies.disconnect(node);
      await cluster.waitUntil(`${cluster.nameOf(node)} has no peer`, async () => {
        return (await node.rpc<{ n_peers: string }>('net_info')).n_peers === '0';
      });
      await sleep(step.holdMs);
      return cluster.proxies.reconnect(node);
  }
}

/** After each step, every node must take part in new blocks again. */
export function runManifest(manifest: Manifest, seed: number): Promise<void> {
  return Cluster.run({ ...manifest, isProxied: true }, async (cluster) => {
    for (const [index, step] of drawPlan(manifest, seed).entries()) {
      await perform(cluster, manifest, step, index + 1);
      await cluster.progress();
    }
  });
}
