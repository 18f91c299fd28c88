import path from 'node:path';
import { DIST, freePort, Program, type TestNode, until } from '@encke/testnet';
import { call } from '../client.ts';
import { after, fact, type Figure, higher, lower, percentile, secondsOf } from '../figures.ts';
import { LoadGenerator, keyValueTxs } from '../load-generator.ts';
import { FULL_SPEED } from '../settings.ts';
import { addNode, fourOf, type Measure, newNet, startNode, startValidators } from '../trial.ts';
import { cpuMeter, diskBytes, peakAnonymousMiB, trafficMeter } from '../usage.ts';

const SOLO_TX_BYTES = 250;
const NETWORK_TX_BYTES = 1024;
const SEARCH_REPEATS = 3;
/** A search that has taken this long is not repeated. */
const SEARCH_BUDGET_SECONDS = 2;

interface LoadOptions {
  method?: string;
  /** Labels for the chart. */
  rate?: string;
  memory?: string;
  disk?: string;
}

/** Loads the nodes for a time, which counts until all is committed and indexed. Sizes are the first node's. */
async function saturate(nodes: [TestNode, ...TestNode[]], txBytes: number, seconds: number, options: LoadOptions = {}) {
  const generator = await LoadGenerator.open(nodes, keyValueTxs(txBytes));
  generator.method = options.method ?? generator.method;
  const cpu = cpuMeter(...nodes);
  let elapsed = 0;
  const peakMiB = await peakAnonymousMiB(nodes[0], async () => {
    elapsed = await secondsOf(() => generator.runUntil(after(seconds)).then(() => generator.drain()));
  });
  generator.close();
  const { committed } = generator;
  const figures = [
    higher('tx/s', committed / elapsed, options.rate),
    lower('CPU µs a transaction and node', (cpu() * 1e6) / committed / nodes.length),
    lower('peak anonymous MiB', peakMiB, options.memory),
    lower('disk bytes a transaction', diskBytes(path.join(nodes[0].home, 'data')) / committed, options.disk),
    fact('transactions committed', committed),
    fact('transactions refused', generator.refused),
  ];
  return { committed, figures };
}

async function search(node: TestNode, name: string, query: string): Promise<Figure> {
  const times: number[] = [];
  for (const isLate = after(SEARCH_BUDGET_SECONDS); times.length < SEARCH_REPEATS && !isLate();) {
    times.push(await secondsOf(() => call(node, 'tx_search', { query, order_by: 'desc' })));
  }
  return lower(`search ms, ${name}`, percentile(times, 0.5) * 1000);
}

export const solo: Measure = async ({ command, seconds }) => {
  const [node] = await startValidators([command], FULL_SPEED);
  const { figures } = await saturate([node], SOLO_TX_BYTES, seconds, {
    rate: 'Transactions a second, one node',
    memory: 'Peak memory under load',
    disk: 'Disk for each transaction',
  });
  return [
    ...figures,
    await search(node, 'one match', "app.key='k77'"),
    await search(node, 'one match and a height bound', "app.key='k77' AND tx.height>=1"),
    await search(node, 'all match, first page', "app.creator='Cosmoshi'"),
  ];
};

export const four: Measure = async ({ command, seconds }) => {
  const net = newNet(4);
  const nodes = await startValidators(fourOf(command), FULL_SPEED, net);
  const { committed, figures } = await saturate(nodes, NETWORK_TX_BYTES, seconds, {
    rate: 'Transactions a second, four nodes',
  });
  const top = await nodes[0].height();
  // Without a quorum the chain stands still, and the cores are left to the sync.
  for (const node of nodes.slice(2)) await node.stop('SIGKILL');
  const late = await addNode(net, command, FULL_SPEED, { peers: nodes.slice(0, 2) });
  const elapsed = await secondsOf(async () => (await startNode(late)).reach(top - 2));
  return [...figures, higher('block sync tx/s, start-up included', committed / elapsed, 'Block sync')];
};

export const socket: Measure = async ({ command, seconds }) => {
  const address = `tcp://127.0.0.1:${await freePort()}`;
  const app = new Program([process.execPath, path.join(DIST, 'abci-cli.js')], ['kvstore', '--address', address]);
  await until('the app says that it listens', () => app.output || !app.isRunning);
  if (!app.isRunning) throw new Error(`the app exited:\n${app.output}`);
  const nodes = await startValidators([command], { ...FULL_SPEED, proxy_app: address });
  // CometBFT answers a connection's calls in turn, and each wait for its socket app's verdict lasts about 20 ms.
  const options = { method: 'broadcast_tx_async', rate: 'Transactions a second, socket app' };
  return (await saturate(nodes, SOLO_TX_BYTES, seconds, options)).figures;
};

export const mixed: Measure = async ({ command, peer = command, seconds }) => {
  const nodes = await startValidators([command, peer, command, peer], FULL_SPEED);
  const cpu = cpuMeter(nodes[0], nodes[2]!);
  const { committed, figures } = await saturate(nodes, NETWORK_TX_BYTES, seconds);
  return [...figures, lower('CPU µs a transaction and node, this binary only', (cpu() * 1e6) / committed / 2)];
};

export const wire: Measure = async ({ command, seconds }) => {
  const nodes = await startValidators(fourOf(command), FULL_SPEED);
  const traffic = trafficMeter(nodes.map((node) => node.p2pPort));
  const { committed } = await saturate(nodes, NETWORK_TX_BYTES, seconds / 2);
  const perByte = traffic() / (committed * NETWORK_TX_BYTES);
  return [lower('bytes on all links for each committed byte (3 at best)', perByte, 'Bytes on the wire')];
};
