import { DEFAULT_PARAMS } from '@encke/chain';
import type { TestNode } from '@encke/testnet';
import { call } from '../client.ts';
import { after, fact, type Figure, lower } from '../figures.ts';
import { LoadGenerator, keyValueTxs } from '../load-generator.ts';
import { FULL_SPEED, paced } from '../settings.ts';
import { type Measure, newNet, scaled, startValidators, type Trial } from '../trial.ts';
import { cpuMeter } from '../usage.ts';

const GROWTH = 10;
const SMALL_TX_BYTES = 250;
const LARGE_TX_BYTES = 1024;
const MEMPOOL = { txs: 2000, blockTxs: 500, pauseMs: 200 };
/** Time for either binary to take in a block's worth of transactions. */
const FULL_BLOCK_PAUSE_MS = 3000;

/** Runs from the block that was just counted to the first one at which `isEnough` holds. */
async function costOfBlocks(node: TestNode, generator: LoadGenerator, isEnough: () => boolean) {
  const [{ committed, height }, cpu] = [generator, cpuMeter(node)];
  await generator.runUntil(isEnough);
  await nextBlock(generator);
  const txs = generator.committed - committed;
  return { cpuUs: (cpu() * 1e6) / txs, blockTxs: txs / (generator.height - height) };
}

function nextBlock(generator: LoadGenerator): Promise<void> {
  const { committed } = generator;
  return generator.runUntil(() => generator.committed > committed);
}

function growthFigures(name: string, base: { cpuUs: number }, grown: { cpuUs: number }): Figure[] {
  return [
    lower(`${name}: CPU µs a transaction, base`, base.cpuUs),
    lower(`${name}: CPU µs a transaction, grown`, grown.cpuUs),
    fact(`${name}: grown over base`, grown.cpuUs / base.cpuUs),
  ];
}

/** The cost of N more transactions with N stored, and with 10N. The first N, a seventh of the time, warm the node up. */
export const growthOfStore: Measure = async ({ command, seconds }) => {
  const [node] = await startValidators([command], FULL_SPEED);
  const generator = await LoadGenerator.open([node], keyValueTxs(SMALL_TX_BYTES));
  await generator.runUntil(after(seconds / 7));
  await nextBlock(generator);
  const stored = generator.committed;
  const base = await costOfBlocks(node, generator, () => generator.committed >= 2 * stored);
  await generator.runUntil(() => generator.committed >= GROWTH * stored);
  const grown = await costOfBlocks(node, generator, () => generator.committed >= (GROWTH + 1) * stored);
  return [...growthFigures('store', base, grown), fact('transactions stored at the base', stored)];
};

/** Blocks of one size at one rate, while a backlog of transactions waits in the mempool. */
async function withBacklog(trial: Trial, recheck: boolean): Promise<Figure[]> {
  const settings = { ...paced(MEMPOOL.pauseMs), 'mempool.recheck': recheck };
  const net = newNet(1, { maxGas: BigInt(scaled(trial, MEMPOOL.blockTxs, 5)) });
  const [node] = await startValidators([trial.command], settings, net);
  const generator = await LoadGenerator.open([node], keyValueTxs(SMALL_TX_BYTES));
  async function costAt(window: number, warmUpSeconds: number) {
    generator.window = window;
    await generator.runUntil(after(warmUpSeconds));
    // The backlog must be in the mempool, not in the socket.
    while (Number((await call<{ total: string }>(node, 'num_unconfirmed_txs')).total) < window / 2)
      await nextBlock(generator);
    await nextBlock(generator);
    return costOfBlocks(node, generator, after(trial.seconds / 5));
  }
  const backlog = scaled(trial, MEMPOOL.txs, 20);
  const base = await costAt(backlog, trial.seconds / 5);
  const grown = await costAt(GROWTH * backlog, trial.seconds / 10);
  await node.stop('SIGKILL');
  return growthFigures(recheck ? 'with recheck' : 'without recheck', base, grown);
}

/** Rechecking asks the app about the whole backlog after each block, so it is measured both ways. */
export const growthOfMempool: Measure = async (trial) => [
  ...(await withBacklog(trial, true)),
  ...(await withBacklog(trial, false)),
];

/** Two blocks' worth is kept uncommitted, so that each block is full. */
async function withFullBlocks({ command }: Trial, maxBytes: number, pauseMs: number, seconds: number) {
  const net = newNet(1, { maxBytes });
  // Evidence may not take more than a block has.
  net.genesis.params.evidence = { ...DEFAULT_PARAMS.evidence, maxBytes: 0 };
  const [node] = await startValidators([command], paced(pauseMs), net);
  const generator = await LoadGenerator.open([node], keyValueTxs(LARGE_TX_BYTES));
  generator.window = Math.ceil((2 * maxBytes) / LARGE_TX_BYTES);
  await generator.runUntil(after(seconds / 2));
  await nextBlock(generator);
  const cost = await costOfBlocks(node, generator, after(seconds));
  await node.stop('SIGKILL');
  return { ...cost, blockMiB: (cost.blockTxs * LARGE_TX_BYTES) / 2 ** 20 };
}

export const growthOfBlocks: Measure = async (trial) => {
  const maxBytes = scaled(trial, DEFAULT_PARAMS.block.maxBytes, 100_000);
  const base = await withFullBlocks(
    trial,
    Math.round(maxBytes / GROWTH),
    FULL_BLOCK_PAUSE_MS / GROWTH,
    trial.seconds / 4,
  );
  const grown = await withFullBlocks(trial, maxBytes, FULL_BLOCK_PAUSE_MS, trial.seconds / 3);
  return [
    ...growthFigures('blocks', base, grown),
    fact('MiB of transactions a block, base', base.blockMiB),
    fact('MiB of transactions a block, grown', grown.blockMiB),
  ];
};
