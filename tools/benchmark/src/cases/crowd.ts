import { setTimeout as sleep } from 'node:timers/promises';
import { proposalSignBytes, splitIntoParts, votesOfCommit } from '@encke/chain';
import { signedVote, type TestBlock, testKeyOf } from '@encke/chain/testing';
import { sign } from '@encke/crypto';
import { Channel, Step } from '@encke/messages';
import { consensus, SignedType, type Vote } from '@encke/proto';
import { until } from '@encke/testnet';
import { FakeChain } from '../fake-chain.ts';
import { packetsOf, FakePeer } from '../fake-peer.ts';
import { after, fact, lower, secondsOf } from '../figures.ts';
import type { Measure } from '../trial.ts';
import { anonymousMiB, cpuMeter } from '../usage.ts';

const PEERS = 50;
/** Gossip brings a vote from several peers before the node's announcement stops the others. */
const COPIES = 3;
const VOTES_PER_WAVE = 15;
const WAVE_MS = 20;
const WARM_UP_HEIGHTS = 3;

const packed = (channel: number, messages: consensus.Message[]) =>
  packetsOf(
    channel,
    messages.map((message) => consensus.Message.encode(message)),
  );

function proposalOf({ before, block, blockId }: TestBlock): Buffer {
  const { height, time: timestamp, proposerAddress } = block.header;
  const unsigned = { height, round: 0, polRound: -1, blockId, timestamp };
  const signature = sign(testKeyOf(proposerAddress).privateKey, proposalSignBytes(before.chainId, unsigned));
  return packed(Channel.consensusData, [
    { kind: 'proposal', value: { proposal: { ...unsigned, type: SignedType.proposal, signature } } },
    ...splitIntoParts(block.bytes).parts.map(
      (part) => ({ kind: 'blockPart', value: { height, round: 0, part } }) as const,
    ),
  ]);
}

function announceStep(peers: FakePeer[], height: number, step: number): void {
  const value = { height, round: 0, step, secondsSinceStartTime: 0n, lastCommitRound: height === 1 ? -1 : 0 };
  const packets = packed(Channel.consensusState, [{ kind: 'newRoundStep', value }]);
  for (const peer of peers) peer.send(packets);
}

/** Votes come in waves. A wave later every peer says that it has them, and until then the node may pass them on. */
async function gossipVotes(peers: FakePeer[], votes: Vote[]): Promise<void> {
  for (let start = 0; start < votes.length; start += VOTES_PER_WAVE) {
    const wave = votes.slice(start, start + VOTES_PER_WAVE);
    for (const vote of wave) {
      const packets = packed(Channel.consensusVote, [{ kind: 'vote', value: { vote } }]);
      for (let copy = 0; copy < COPIES; copy++) peers[(vote.validatorIndex * COPIES + copy) % PEERS]!.send(packets);
    }
    await sleep(WAVE_MS);
    const announcements = packed(
      Channel.consensusState,
      wave.map((vote) => ({ kind: 'hasVote', value: { ...vote, index: vote.validatorIndex } })),
    );
    for (const peer of peers) peer.send(announcements);
  }
}

function nodeReaches(peers: FakePeer[], height: number, step: number): Promise<boolean> {
  const isThere = ({ nodeAt }: FakePeer) => (nodeAt.height - height || nodeAt.step - step) >= 0;
  return until(`the node is at step ${step} of height ${height}`, () => peers.some(isThere));
}

async function runHeight(peers: FakePeer[], testBlock: TestBlock): Promise<void> {
  const { before, blockId, seenCommit } = testBlock;
  const { height } = seenCommit;
  const precommits = votesOfCommit(seenCommit).filter((vote) => vote !== undefined);
  const prevotes = precommits.map((_, index) => signedVote(before, index, { type: SignedType.prevote, blockId }));
  await nodeReaches(peers, height, Step.propose);
  announceStep(peers, height, Step.propose);
  peers[height % PEERS]!.send(proposalOf(testBlock));
  await nodeReaches(peers, height, Step.prevote);
  announceStep(peers, height, Step.prevote);
  await gossipVotes(peers, prevotes);
  announceStep(peers, height, Step.precommit);
  await gossipVotes(peers, precommits);
  announceStep(peers, height + 1, Step.newHeight);
  await nodeReaches(peers, height + 1, Step.newHeight);
}

export const crowd: Measure = async (trial) => {
  const chain = new FakeChain();
  const node = await chain.startFollower(trial, {
    'p2p.max_num_inbound_peers': PEERS,
    'consensus.timeout_propose': '60s',
    'consensus.timeout_commit': '500ms',
  });
  const peers: FakePeer[] = [];
  while (peers.length < PEERS) peers.push(await FakePeer.dial(node, chain.genesis.chainId, []));
  while (chain.blocks.length < WARM_UP_HEIGHTS) await runHeight(peers, chain.grow());
  const cpu = cpuMeter(node);
  const elapsed = await secondsOf(async () => {
    for (const isOver = after(trial.seconds); !isOver();) await runHeight(peers, chain.grow());
  });
  const [top, cpuMs] = [chain.blocks.length, cpu() * 1000];
  await node.reach(top);
  chain.ensureHolds(top, await node.blockHash(top));
  return [
    lower('CPU ms a height', cpuMs / (top - WARM_UP_HEIGHTS), 'CPU a height, 150 validators, 50 peers'),
    lower('anonymous MiB', anonymousMiB(node)),
    fact('seconds a height', elapsed / (top - WARM_UP_HEIGHTS)),
  ];
};
