import { sha256 } from '@encke/crypto';
import { type TestNode, until } from '@encke/testnet';
import { hasResult, openSocket, post, requestText } from '../client.ts';
import { Feed, pairs } from '../feed.ts';
import { after, fact, type Figure, higher, lower, secondsOf } from '../figures.ts';
import { FLAT_OUT, paced } from '../settings.ts';
import { type Measure, newNet, startValidators } from '../trial.ts';
import { cpuMeter } from '../usage.ts';

const TX_BYTES = 250;
const SUBSCRIBERS = 100;
/** The key-value app asks one unit of gas for each, so a gas limit makes all blocks alike. */
const BLOCK_TXS = 200;
/** Enough that the mempool doesn't run dry between two refills, or blocks would differ in size. */
const BACKLOG_BLOCKS = 15;
const READ_CONNECTIONS = 16;
/** No index serves it: it looks at every value of the key. */
const HEAVY_SEARCH = "app.key CONTAINS 'absent'";

const tagOf = (number: number) => `s${number % SUBSCRIBERS}s`;

/** Rates for each second. CPU is that of the node and of this process, where the clients run. */
async function runPhase(node: TestNode, feed: Feed, seconds: number) {
  const [{ height, committed }, nodeCpu, ownStart] = [feed, cpuMeter(node), process.cpuUsage()];
  const isOver = after(seconds);
  const elapsed = await secondsOf(() => feed.runUntil(() => isOver() && feed.committed > committed));
  const { user, system } = process.cpuUsage(ownStart);
  const cpu = (nodeCpu() + (user + system) / 1e6) / elapsed;
  return { blocks: (feed.height - height) / elapsed, txs: (feed.committed - committed) / elapsed, cpu };
}

type Phase = Awaited<ReturnType<typeof runPhase>>;

const ratesOf = (name: string, { blocks, txs }: Phase) => [
  higher(`${name}: blocks/s`, blocks),
  higher(`${name}: tx/s`, txs),
];

/** The readers' share is the CPU that the phase's blocks, at their undisturbed cost, don't account for. */
function disturbance(name: string, phase: Phase, alone: Phase): Figure[] {
  const kept = phase.blocks / alone.blocks;
  return [
    ...ratesOf(name, phase),
    fact(`${name}: % of the block rate lost`, (1 - kept) * 100),
    fact(`${name}: their % of the CPU in use`, (1 - (alone.cpu * kept) / phase.cpu) * 100),
  ];
}

/** Each subscriber takes every header, and its own hundredth of the transactions. */
async function withSubscribers(node: TestNode, feed: Feed, seconds: number, alone: Phase): Promise<Figure[]> {
  let messages = 0;
  const cutOff = new Set<number>();
  const subscribe = async (_: unknown, number: number) => {
    const socket = await openSocket(node, (message) => void (hasResult(message) ? messages++ : cutOff.add(number)));
    for (const query of ["tm.event='NewBlockHeader'", `tm.event='Tx' AND app.key CONTAINS '${tagOf(number)}'`]) {
      socket.send(requestText('subscribe', { query }));
    }
    return socket.on('close', () => cutOff.add(number));
  };
  const sockets = await Promise.all(Array.from({ length: SUBSCRIBERS }, subscribe));
  await until('the subscriptions are open', () => messages + cutOff.size >= 2 * SUBSCRIBERS);
  await runPhase(node, feed, seconds / 5);
  const [before, startMs] = [messages, performance.now()];
  const figures = [
    ...disturbance('subscribers', await runPhase(node, feed, seconds), alone),
    higher('subscribers: events/s', ((messages - before) / (performance.now() - startMs)) * 1000),
    fact('subscribers: cut off', cutOff.size),
  ];
  for (const socket of sockets) socket.terminate();
  return figures;
}

/** One client searches again as soon as it has an answer. The last search is left to the end of the trial. */
async function withSearch(node: TestNode, feed: Feed, seconds: number, alone: Phase): Promise<Figure[]> {
  let answered = 0;
  const search = async (): Promise<never> => {
    for (; ; answered++) await post(node, requestText('tx_search', { query: HEAVY_SEARCH }));
  };
  const phase = await Promise.race([search(), runPhase(node, feed, seconds)]);
  return [...disturbance('heavy search', phase, alone), fact('heavy search: answers', answered)];
}

export const subscribers: Measure = async ({ command, seconds }) => {
  const [node] = await startValidators([command], FLAT_OUT, newNet(1, { maxGas: BigInt(BLOCK_TXS) }));
  const feed = await Feed.open(
    [node],
    pairs(TX_BYTES, (number) => `${tagOf(number)}${number}`),
  );
  feed.window = BACKLOG_BLOCKS * BLOCK_TXS;
  const each = seconds / 3;
  await runPhase(node, feed, each);
  const alone = await runPhase(node, feed, each);
  const figures = [...ratesOf('alone', alone), ...(await withSubscribers(node, feed, each, alone))];
  await runPhase(node, feed, each / 5);
  // The store has grown meanwhile, so the search gets a base of its own.
  return [...figures, ...(await withSearch(node, feed, each, await runPhase(node, feed, each / 2)))];
};

async function readFor(node: TestNode, request: string, seconds: number): Promise<number> {
  let answers = 0;
  const isOver = after(seconds);
  const read = async () => {
    for (; !isOver(); answers++) await post(node, request);
  };
  await Promise.all(Array.from({ length: READ_CONNECTIONS }, read));
  return answers;
}

export const reads: Measure = async ({ command, seconds }) => {
  const [node] = await startValidators([command], paced(1000), newNet(1, { maxGas: BigInt(BLOCK_TXS) }));
  const feed = await Feed.open([node], pairs(TX_BYTES));
  feed.window = 3 * BLOCK_TXS;
  await feed.runUntil(() => feed.sent > 0);
  await feed.drain();
  const routes = {
    status: {},
    abci_query: { data: Buffer.from('k77').toString('hex') },
    tx: { hash: sha256(feed.lastTx).toString('base64') },
    // The first may have been cut before the mempool had filled.
    block: { height: String(feed.filledHeights[1]) },
  };
  const figures: Figure[] = [];
  for (const [route, params] of Object.entries(routes)) {
    const request = requestText(route, params);
    await readFor(node, request, seconds / 20);
    const [cpu, startMs] = [cpuMeter(node), performance.now()];
    const answers = await readFor(node, request, seconds / 5);
    const label = route === 'tx' ? 'RPC reads of a transaction' : undefined;
    figures.push(higher(`${route}: reads/s`, (answers / (performance.now() - startMs)) * 1000, label));
    figures.push(lower(`${route}: CPU µs a read`, (cpu() * 1e6) / answers));
  }
  return figures;
};
