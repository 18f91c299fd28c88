import path from 'node:path';
import { hex } from '@encke/chain';
import { freePort, Program, type TestNode, until } from '@encke/testnet';
import { call } from '../client.ts';
import { FakeChain } from '../fake-chain.ts';
import { FakePeer } from '../fake-peer.ts';
import { fact, type Figure, higher, lower, secondsOf } from '../figures.ts';
import { NO_RATE_LIMITS } from '../settings.ts';
import { type Measure, scaled } from '../trial.ts';
import { cpuMeter } from '../usage.ts';

const BLOCKS = 400;
const SERVING_PEERS = 4;
/** CometBFT's proxy gives up on an answer after about ten seconds. */
const HEADERS_PER_CALL = 25;

interface CommitAnswer {
  signed_header: { commit: { block_id: { hash: string } } };
}

/** The time starts at the first request, since CometBFT waits three seconds before it. */
async function syncBlocks(node: TestNode, chain: FakeChain, top: number): Promise<Figure[]> {
  const cpu = cpuMeter(node);
  const dial = () => FakePeer.dial(node, chain.genesis.chainId, chain.blocks);
  const peers = await Promise.all(Array.from({ length: SERVING_PEERS }, dial));
  await node.reach(top);
  const elapsedMs = performance.now() - Math.min(...peers.map((peer) => peer.firstRequestMs ?? Infinity));
  const cpuMs = cpu() * 1000;
  chain.ensureHolds(top, await node.blockHash(top));
  return [
    higher('block sync, blocks/s', (top / elapsedMs) * 1000, 'Block sync, 150 validators'),
    lower('block sync, CPU ms a block', cpuMs / top),
  ];
}

/** The binary's light proxy verifies every header that the synced node has. */
async function verifyHeaders(node: TestNode, chain: FakeChain, top: number): Promise<Figure[]> {
  const rpcPort = await freePort();
  const program = new Program(node.command, [
    ...['light', chain.genesis.chainId, '--sequential', '--primary', node.rpcUrl, '--witnesses', node.rpcUrl],
    ...['--height', '1', '--hash', hex(chain.blocks[0]!.blockId.hash), '--laddr', `tcp://127.0.0.1:${rpcPort}`],
    ...['--home', node.home, '--home-dir', path.join(node.home, 'light')],
  ]);
  const verify = async (height: number) => {
    const answer = await call<CommitAnswer>({ rpcPort }, 'commit', { height: String(height) });
    chain.ensureHolds(height, answer.signed_header.commit.block_id.hash);
  };
  await until('the light proxy answers', async () => !program.isRunning || (await call({ rpcPort }, 'health')));
  if (!program.isRunning) throw new Error(`the light proxy exited:\n${program.output}`);
  const cpu = cpuMeter({ program });
  const elapsed = await secondsOf(async () => {
    for (let height = 1; height < top;) await verify((height = Math.min(top, height + HEADERS_PER_CALL)));
  });
  return [
    higher('light verification, headers/s', (top - 1) / elapsed, 'Light verification, 150 validators'),
    lower("light verification, the proxy's CPU ms a header", (cpu() * 1000) / (top - 1)),
  ];
}

export const longCommits: Measure = async (trial) => {
  const chain = new FakeChain();
  const top = scaled(trial, BLOCKS, 5);
  // A block is applied only once the next has come, and CometBFT stops one short of that.
  while (chain.blocks.length < top + 2) chain.grow();
  const node = await chain.startFollower(trial, NO_RATE_LIMITS);
  return [...(await syncBlocks(node, chain, top)), ...(await verifyHeaders(node, chain, top)), fact('blocks', top)];
};
