// Signed transfers a second through one Basecoin validator, from the RPC to committed blocks.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { loadConfig } from '@encke/config';
import { type KeyKind, privateKeyFromSeed, sha256 } from '@encke/crypto';
import { ensureHome } from '@encke/engine/home';
import { addressOfKey, MsgSend, parseCoins, pubKeyOf, signTx } from '@encke/sdk';
import { DIST, freePort, TestNode, until } from '@encke/testnet';
import { call, post, requestText } from './client.ts';
import { anonymousMiB, cpuMeter } from './usage.ts';

const CHAIN_ID = 'transfers';
const CONNECTIONS = 4;
const TXS_PER_REQUEST = 100;
/** Below the default size of the mempool, so that it refuses none. */
const MAX_UNCOMMITTED_TXS = 4500;
const WAIT_MS = 25;
const START_MS = 600_000;
const STALL_MS = 120_000;

const { values: flags } = parseArgs({
  options: {
    accounts: { type: 'string', default: '100000' },
    transfers: { type: 'string', default: '60000' },
    key: { type: 'string', default: 'secp256k1' },
    'timeout-commit': { type: 'string', default: '200ms' },
  },
});
const [accountCount, transferCount] = [Number(flags.accounts), Number(flags.transfers)];
if (
  !Number.isInteger(accountCount) ||
  !Number.isInteger(transferCount) ||
  transferCount < 1 ||
  transferCount > accountCount
) {
  throw new Error('--transfers must be from 1 to --accounts, since each has a sender of its own');
}
if (flags.key !== 'secp256k1' && flags.key !== 'ed25519') throw new Error('--key must be secp256k1 or ed25519');

function makeAccounts(kind: KeyKind) {
  return Array.from({ length: accountCount }, (_, index) => {
    const key = privateKeyFromSeed(kind, sha256(Buffer.from(`account ${index}`)));
    return { key, address: addressOfKey(pubKeyOf(key)) };
  });
}

/** Each is its sender's first, which costs the most: it saves the public key. Each pays a fee. */
function signTransfers(accounts: ReturnType<typeof makeAccounts>): string[] {
  const [amount, fee] = [parseCoins('5btc'), parseCoins('1btc')];
  return accounts.slice(0, transferCount).map(({ key, address }, index) => {
    const recipient = accounts[sha256(Buffer.from(address)).readUInt32BE() % accountCount]!;
    const messages = [MsgSend.pack({ fromAddress: address, toAddress: recipient.address, amount })];
    const signers = [{ key, accountNumber: BigInt(index), sequence: 0n }];
    return signTx({ chainId: CHAIN_ID, messages, fee, signers }).toString('base64');
  });
}

/** The highest block that the app has committed. */
async function appHeight(node: TestNode): Promise<number> {
  return Number(
    (await call<{ response: { last_block_height?: string } }>(node, 'abci_info')).response.last_block_height ?? 0,
  );
}

async function broadcast(node: TestNode, txs: string[]): Promise<void> {
  const batch = `[${txs.map((tx, id) => requestText('broadcast_tx_sync', { tx }, id)).join()}]`;
  const answers = [JSON.parse(String(await post(node, batch)))].flat() as { result?: { code: number } }[];
  const refused = answers.find(({ result }) => result?.code !== 0);
  if (refused) throw new Error(`a transfer was refused: ${JSON.stringify(refused)}`);
}

/** Sends all transfers, and resolves with the heights that hold them once the last is committed. */
async function load(node: TestNode, txs: string[]): Promise<number[]> {
  const heights: number[] = [];
  let [sent, committed, seen] = [0, 0, await appHeight(node)];

  async function send(): Promise<void> {
    while (sent < txs.length) {
      if (sent + TXS_PER_REQUEST - committed > MAX_UNCOMMITTED_TXS) await sleep(WAIT_MS, undefined, { ref: false });
      else await broadcast(node, txs.slice(sent, (sent += TXS_PER_REQUEST)));
    }
  }

  async function watch(): Promise<void> {
    for (let progressMs = Date.now(); committed < txs.length; await sleep(WAIT_MS)) {
      if (Date.now() - progressMs > STALL_MS) throw new Error(`the chain stalled after ${committed} transfers`);
      for (const latest = await appHeight(node); seen < latest;) {
        const height = String(++seen);
        const range = { minHeight: height, maxHeight: height };
        const { block_metas: metas } = await call<{ block_metas: { num_txs: string }[] }>(node, 'blockchain', range);
        const count = Number(metas[0]?.num_txs);
        if (count === 0) continue;
        committed += count;
        heights.push(seen);
        progressMs = Date.now();
      }
    }
  }

  await Promise.all([watch(), ...Array.from({ length: CONNECTIONS }, send)]);
  return heights;
}

async function ensureAllSucceeded(node: TestNode, heights: number[]): Promise<void> {
  for (const height of heights) {
    const params = { height: String(height) };
    const block = await call<{ txs_results: { code: number; log: string }[] }>(node, 'block_results', params);
    const failed = block.txs_results.find(({ code }) => code !== 0);
    if (failed) throw new Error(`a transfer failed in block ${height}: ${failed.log}`);
  }
}

async function measure(home: string, txs: string[]): Promise<void> {
  const node = new TestNode([process.execPath, path.join(DIST, 'basecoin.js')], home, await freePort(), '');
  node.configure({
    'rpc.laddr': `tcp://127.0.0.1:${node.rpcPort}`,
    'rpc.max_request_batch_size': TXS_PER_REQUEST,
    'p2p.laddr': 'tcp://127.0.0.1:0',
    'consensus.timeout_commit': flags['timeout-commit'],
  });
  try {
    const program = node.launch();
    // The first block saves the genesis accounts.
    await until('the second block', async () => !program.isRunning || (await appHeight(node)) > 1, START_MS);
    const [startMs, cpuSeconds] = [performance.now(), cpuMeter(node)];
    const heights = await load(node, txs);
    const [seconds, cpuMicros] = [(performance.now() - startMs) / 1000, (cpuSeconds() * 1e6) / transferCount];
    const memoryMiB = anonymousMiB(node);
    await ensureAllSucceeded(node, heights);
    console.log(`${transferCount} transfers in ${heights.length} blocks and ${seconds.toFixed(1)} s, all successful`);
    console.log(`${Math.round(transferCount / seconds)} signed transfers a second`);
    console.log(`${Math.round(cpuMicros)} µs of the node's CPU for each; ${Math.round(memoryMiB)} MiB at the end`);
  } catch (error) {
    console.error(node.output.slice(-4000));
    throw error;
  } finally {
    await node.stop();
  }
}

console.log(
  `${accountCount} ${flags.key} accounts; Node ${process.version}; ${os.availableParallelism()} cores of ${os.cpus()[0]?.model}`,
);
const accounts = makeAccounts(flags.key);
const txs = signTransfers(accounts);
const home = fs.mkdtempSync(path.join(os.tmpdir(), 'encke-transfers-'));
try {
  const balances = accounts.map(({ address }) => ({ address, coins: '1000000btc' }));
  ensureHome(loadConfig(home), { chainId: CHAIN_ID, appState: { bank: { balances } } });
  await measure(home, txs);
} finally {
  fs.rmSync(home, { recursive: true, force: true });
}
