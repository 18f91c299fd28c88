import { sha256 } from '@encke/crypto';
import { type TestNode, until } from '@encke/testnet';
import { hasResult, openSocket, post, requestText } from '../client.ts';
import { after, fact, type Figure, higher, lower, secondsOf } from '../figures.ts';
import { LoadGenerator, keyValueTxs } from '../load-generator.ts';
import { FULL_SPEED, paced } from '../settings.ts';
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
async function runPhase(node: TestNode, generator: LoadGenerator, seconds: number) {
  const [{ height, committed }, nodeCpu, ownStart] = [generator, cpuMeter(node), process.cpuUsage()];
  const isOver = after(seconds);
  const elapsed = await secondsOf(() => generator.runUntil(() => isOver() && generator.committed > committed));
  const { user, system } = process.cpuUsage(ownStart);
  const cpu = (nodeCpu() + (user + system) / 1e6) / elapsed;
  return { blocks: (generator.height - height) / elapsed, txs: (generator.committed - committed) / elapsed, cpu };
}

type PhaseResult = Awaited<ReturnType<typeof runPhase>>;

const ratesOf = (name: string, { blocks, txs }: PhaseResult) => [
  higher(`${name}: blocks/s`, blocks),
  higher(`${name}: tx/s`, txs),
];

/** The readers' share of the CPU is what is left after the phase's blocks, at their cost without readers. */
function disturbance(name: string, phase: PhaseResult, alone: PhaseResult): Figure[] {
  const kept = phase.blocks / alone.blocks;
  return [
    ...ratesOf(name, phase),
    fact(`${name}: % of the block rate lost`, (1 - kept) * 100),
    fact(`${name}: their % of the CPU in use`, (1 - (alone.cpu * kept) / phase.cpu) * 100),
  ];
}

/** Each subscriber takes every header, and its own hundredth of the transactions. */
async function withSubscribers(
  node: TestNode,
  generator: LoadGenerator,
  seconds: number,
  alone: PhaseResult,
): Promise<Figure[]> {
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
  await runPhase(node, generator, seconds / 5);
  const [before, startMs] = [messages, performance.now()];
  const figures = [
    ...disturbance('subscribers', await runPhase(node, generator, seconds), alone),
    higher('subscribers: events/s', ((messages - before) / (performance.now() - startMs)) * 1000),
    fact('subscribers: cut off', cutOff.size),
  ];
  for (const socket of sockets) socket.terminate();
  return figures;
}

/** One client searches again as soon as it has an answer. The last search is left to the end of the trial. */
async function withSearch(
  node: TestNode,
  generator: LoadGenerator,
  seconds: number,
  alone: PhaseResult,
): Promise<Figure[]> {
  let answered = 0;
  const search = async (): Promise<never> => {
    for (; ; answered++) await post(node, requestText('tx_search', { query: HEAVY_SEARCH }));
  };
  const phase = await Promise.race([search(), runPhase(node, generator, seconds)]);
  return [...disturbance('heavy search', phase, alone), fact('heavy search: answers', answered)];
}

export const subscribers: Measure = async ({ command, seconds }) => {
  const [node] = await startValidators([command], FULL_SPEED, newNet(1, { maxGas: BigInt(BLOCK_TXS) }));
  const generator = await LoadGenerator.open(
    [node],
    keyValueTxs(TX_BYTES, (number) => `${tagOf(number)}${number}`),
  );
  generator.window = BACKLOG_BLOCKS * BLOCK_TXS;
  const each = seconds / 3;
  await runPhase(node, generator, each);
  const alone = await runPhase(node, generator, each);
  const figures = [...ratesOf('alone', alone), ...(await withSubscribers(node, generator, each, alone))];
  await runPhase(node, generator, each / 5);
  // The store has grown meanwhile, so the search is compared with a new baseline.
  return [...figures, ...(await withSearch(node, generator, each, await runPhase(node, generator, each / 2)))];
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
  const generator = await LoadGenerator.open([node], keyValueTxs(TX_BYTES));
  generator.window = 3 * BLOCK_TXS;
  await generator.runUntil(() => generator.sent > 0);
  await generator.drain();
  const routes = {
    status: {},
    abci_query: { data: Buffer.from('k77').toString('hex') },
    tx: { hash: sha256(generator.lastTx).toString('base64') },
    // The first may have been cut before the mempool had filled.
    block: { height: String(generator.filledHeights[1]) },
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
