import { setTimeout as sleep } from 'node:timers/promises';
import { call } from '../client.ts';
import { after, fact, higher, lower, percentile, secondsOf } from '../figures.ts';
import { FULL_SPEED } from '../settings.ts';
import { addNode, fourOf, type Measure, newNet, startNode, startValidators } from '../trial.ts';
import { anonymousMiB, cpuMeter } from '../usage.ts';

export const latency: Measure = async ({ command, seconds }) => {
  const nodes = await startValidators(fourOf(command), {
    ...FULL_SPEED,
    'p2p.flush_throttle_timeout': '1ms',
    'consensus.peer_gossip_sleep_duration': '1ms',
  });
  const times: number[] = [];
  const from = await nodes[0].height();
  async function commitNext(): Promise<void> {
    const [node, tx] = [nodes[times.length % nodes.length]!, btoa(`k${times.length}=v`)];
    const { height } = await call<{ height: string }>(node, 'broadcast_tx_commit', { tx });
    if (height === '0') throw new Error('a transaction was refused');
  }
  const elapsed = await secondsOf(async () => {
    for (const isOver = after(seconds); !isOver();) times.push(await secondsOf(commitNext));
  });
  return [
    higher('blocks/s', ((await nodes[0].height()) - from) / elapsed),
    lower('commit p50 ms', percentile(times, 0.5) * 1000, 'Commit latency, median'),
    lower('commit p99 ms', percentile(times, 0.99) * 1000, 'Commit latency, 99th percentile'),
    fact('commits timed', times.length),
  ];
};

export const idle: Measure = async ({ command, seconds }) => {
  const net = newNet(4);
  const first = await addNode(net, command, {});
  const startSeconds = await secondsOf(() => startNode(first));
  while (net.nodes.length < 4) await startNode(await addNode(net, command, {}));
  await first.reach(3);
  const cpu = cpuMeter(first);
  await sleep(seconds * 1000);
  return [
    lower('start to RPC ms', startSeconds * 1000, 'Start-up time'),
    lower('CPU % of a core', (cpu() / seconds) * 100, 'CPU when idle'),
    lower('anonymous MiB', anonymousMiB(first), 'Memory when idle'),
  ];
};
