import path from 'node:path';
import { type KeyKind, privateKeyFromSeed, sha256 } from '@encke/crypto';
import { addressOfKey, MsgSend, parseCoins, pubKeyOf, signTx } from '@encke/sdk';
import { DIST, type LoopbackNet, type TestNode } from '@encke/testnet';
import { call } from '../client.ts';
import { fact, type Figure, higher, lower, secondsOf } from '../figures.ts';
import { LoadGenerator } from '../load-generator.ts';
import { addNode, type Measure, newNet, scaled, startNode } from '../trial.ts';
import { anonymousMiB, cpuMeter } from '../usage.ts';

const BASECOIN = [process.execPath, path.join(DIST, 'basecoin.js')];
const TXS_PER_REQUEST = 100;
/** Below the default size of the mempool, so that it refuses none. */
const MAX_UNCOMMITTED_TXS = 4500;

export const TRANSFER_LOAD = {
  accounts: 100_000,
  transfers: 60_000,
  key: 'secp256k1' as KeyKind,
  timeoutCommit: '200ms',
};

function makeAccounts(length: number, kind: KeyKind) {
  return Array.from({ length }, (_, index) => {
    const key = privateKeyFromSeed(kind, sha256(Buffer.from(`account ${index}`)));
    return { key, address: addressOfKey(pubKeyOf(key)) };
  });
}

/** Each is its sender's first, which costs the most: it saves the public key. Each pays a fee. */
function signTransfers(chainId: string, accounts: ReturnType<typeof makeAccounts>, count: number): Buffer[] {
  const [amount, fee] = [parseCoins('5btc'), parseCoins('1btc')];
  return accounts.slice(0, count).map(({ key, address }, index) => {
    const recipient = accounts[sha256(Buffer.from(address)).readUInt32BE() % accounts.length]!;
    const messages = [MsgSend.pack({ fromAddress: address, toAddress: recipient.address, amount })];
    return signTx({ chainId, messages, fee, signers: [{ key, accountNumber: BigInt(index), sequence: 0n }] });
  });
}

async function ensureAllSucceeded(node: TestNode, { refused, filledHeights }: LoadGenerator): Promise<void> {
  if (refused > 0) throw new Error(`${refused} transfers were refused`);
  for (const height of filledHeights) {
    const params = { height: String(height) };
    const block = await call<{ txs_results: { code: number; log: string }[] }>(node, 'block_results', params);
    const failed = block.txs_results.find(({ code }) => code !== 0);
    if (failed) throw new Error(`a transfer failed in block ${height}: ${failed.log}`);
  }
}

/** Signed transfers through the network's one validator, from the RPC until the last is committed and indexed. */
export async function measureTransfers(net: LoopbackNet, load: typeof TRANSFER_LOAD): Promise<Figure[]> {
  const accounts = makeAccounts(load.accounts, load.key);
  const txs = signTransfers(net.genesis.chainId, accounts, load.transfers);
  const balances = accounts.map(({ address }) => ({ address, coins: '1000000btc' }));
  net.genesis.appState = Buffer.from(JSON.stringify({ bank: { balances } }));
  const settings = { 'rpc.max_request_batch_size': TXS_PER_REQUEST, 'consensus.timeout_commit': load.timeoutCommit };
  const node = await startNode(await addNode(net, BASECOIN, settings));
  // The first block saves the genesis accounts.
  await node.reach(2);

  const generator = await LoadGenerator.inBatches(node, (number) => txs[number], TXS_PER_REQUEST);
  generator.window = MAX_UNCOMMITTED_TXS;
  const cpu = cpuMeter(node);
  const elapsed = await secondsOf(() =>
    generator.runUntil(() => generator.sent === txs.length).then(() => generator.drain()),
  );
  const figures = [
    higher('signed transfers/s', txs.length / elapsed),
    lower('CPU µs a transfer', (cpu() * 1e6) / txs.length),
    lower('anonymous MiB at the end', anonymousMiB(node)),
    fact('transfers', txs.length),
  ];
  await ensureAllSucceeded(node, generator);
  return figures;
}

export const basecoin: Measure = (trial) =>
  measureTransfers(newNet(1), {
    ...TRANSFER_LOAD,
    accounts: scaled(trial, TRANSFER_LOAD.accounts, 1),
    transfers: scaled(trial, TRANSFER_LOAD.transfers, 1),
  });
