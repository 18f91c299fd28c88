import { randomBytes } from 'node:crypto';
import { Channel, channelSpecs, Step } from '@encke/messages';
import { blocksync, BytesValue, compact, consensus, mempool, Proposal, SignedType, statesync } from '@encke/proto';
import { until } from '@encke/testnet';
import { expect, test, vi } from 'vitest';
import { expectStableUnder, memoryMib, startCappedNode } from './capped-node.ts';
import { connectTo, packetsOf, TestPeer } from './test-peer.ts';

vi.setConfig({ testTimeout: 300_000 });

const MIB = 2 ** 20;
const NO_RATE_LIMIT = { 'p2p.recv_rate': 0, 'p2p.send_rate': 0 };

const many = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));
const tell = (channel, kind, value) => packetsOf(channel, consensus.Message.encode({ kind, value }));
const stepAt = (height) =>
  tell(Channel.consensusState, 'newRoundStep', consensus.NewRoundStep.create({ height, step: Step.commit }));
const field = (number, value) => Buffer.from(BytesValue.encode({ value })).fill(number * 8 + 2, 0, 1);
const peerCount = async (node) => Number((await node.rpc('net_info')).n_peers);

async function expectDropped(node, peer, reason) {
  const line = await until(`the node drops the peer for "${reason}"`, () =>
    node.output.split('\n').find((each) => each.includes('Peer disconnected') && each.includes(peer.id)),
  );
  expect(line).toContain(reason);
}

test('past each limit a peer is refused, and the log says why', async () => {
  const node = await startCappedNode({ ...NO_RATE_LIMIT, 'p2p.pex': true, 'p2p.max_num_inbound_peers': 3 });
  const refuses = async (reason, packets, times = 1) => {
    const peer = (await TestPeer.join(node)).listen();
    await peer.write(packets, times);
    await expectDropped(node, peer, reason);
  };

  for (const { id, maxMessageBytes } of channelSpecs(MIB)) {
    const stretch = packetsOf(id, Buffer.alloc(64 * 1024), false);
    await refuses(`over the limit of ${maxMessageBytes} bytes`, stretch, Math.floor(maxMessageBytes / 65_536) + 1);
  }
  await refuses('max_packet_msg_payload_size', Buffer.of(0xff, 0xff, 0x7f));
  await refuses('unknown channel', packetsOf(0x77, Buffer.of(1)));
  const emptyItems = (number, bytes) => Buffer.alloc(bytes, Buffer.of(number * 8 + 2, 0));
  await refuses('over 10000 items', packetsOf(Channel.blocksync, field(3, field(2, emptyItems(4, 8 * MIB)))));
  await refuses('over 16384 items', packetsOf(Channel.mempool, field(1, emptyItems(1, MIB))));
  await refuses('an item of under 100 bytes', packetsOf(Channel.evidence, emptyItems(1, MIB)));

  const wordy = (await TestPeer.join(node, { moniker: 'm'.repeat(20_000) })).listen();
  await until('a peer with too much node info is refused', () => !wordy.isOpen);

  // A connection that never starts its handshake is closed when a newer one needs its slot.
  const idle = await many(200, async () => (await connectTo(node.p2pPort)).resume());
  await until('only 128 handshakes are pending', () => idle.filter(({ destroyed }) => !destroyed).length <= 128);
  await many(3, () => TestPeer.join(node));
  await until('three peers are in', async () => (await peerCount(node)) === 3);
  await expect(TestPeer.join(node)).rejects.toThrow();
  await node.advance(2);
});

test('blocks keep coming and memory stays flat while peers flood every reactor', async () => {
  const node = await startCappedNode();
  const ones = { bits: 10_000, elems: Array(157).fill(2n ** 64n - 1n) };
  const blockId = { hash: randomBytes(32), partSetHeader: { total: 1, hash: randomBytes(32) } };
  // None of these messages gets a peer dropped, and each is the costliest of its kind.
  const floods = [
    (height) => tell(Channel.consensusState, 'hasVote', { height, round: 0, type: SignedType.prevote, index: 9999 }),
    (height) => tell(Channel.consensusData, 'proposalPol', { height, polRound: 0, prevotes: ones }),
    (height) => tell(Channel.consensusState, 'voteSetMaj23', { height, round: 0, type: SignedType.prevote, blockId }),
    (height) => {
      const fields = { type: SignedType.proposal, height, polRound: -1, blockId, signature: randomBytes(64) };
      return tell(Channel.consensusData, 'proposal', { proposal: Proposal.create(fields) });
    },
    () =>
      packetsOf(
        Channel.mempool,
        mempool.Message.encode({ kind: 'txs', value: { txs: [Buffer.from(randomBytes(1000).toString('hex'))] } }),
      ),
    () => packetsOf(Channel.txHashes, compact.TxHashes.encode({ kind: 'have', value: randomBytes(2048) })),
    () => packetsOf(Channel.blocksync, blocksync.Message.encode({ kind: 'statusRequest', value: {} })),
    () => packetsOf(Channel.snapshot, statesync.Message.encode({ kind: 'snapshotsRequest', value: {} })),
  ];
  const peers = await many(floods.length, async () => (await TestPeer.join(node)).listen());
  await expectStableUnder(node, () =>
    many(floods.length, async (index) => {
      for (let lot = 0; lot < 5; lot++) {
        const height = (await node.height()) + 1;
        await peers[index].write(
          Buffer.concat([stepAt(height), ...Array.from({ length: 1000 }, () => floods[index](height))]),
        );
      }
    }),
  );
  expect(await peerCount(node)).toBe(floods.length);
});

test('peers that stall inside huge messages share one allowance, and a modest peer stays', async () => {
  const node = await startCappedNode(NO_RATE_LIMIT);
  const modest = (await TestPeer.join(node)).listen();
  await modest.write(packetsOf(Channel.consensusData, Buffer.alloc(60_000), false));
  const stretch = packetsOf(Channel.blocksync, Buffer.alloc(MIB, 1), false);
  const stalled = [];
  const stall = async () => {
    const peer = (await TestPeer.join(node)).listen();
    stalled.push(peer);
    await peer.write(stretch, 60);
  };
  await many(4, stall);
  await expectStableUnder(node, stall);
  await until('only four of 60 MiB each are left', async () => (await peerCount(node)) <= 4 + 1);
  await expectDropped(
    node,
    stalled.find(({ isOpen }) => !isOpen),
    'unfinished messages are over',
  );
  expect(modest.isOpen).toBe(true);
});

test('peers that ask for much and never read cost little', async () => {
  const node = await startCappedNode(NO_RATE_LIMIT);
  const { height } = await node.commit(`large=${randomBytes(350_000).toString('hex')}`);
  const request = packetsOf(
    Channel.blocksync,
    blocksync.Message.encode({ kind: 'blockRequest', value: { height: Number(height) } }),
  );
  const beforeMib = memoryMib(node);
  // Each round asks for 500 MiB.
  await expectStableUnder(node, () =>
    many(3, async () => {
      const peer = await TestPeer.join(node);
      await peer.write(stepAt(Number(height)));
      await peer.write(request, 250);
    }),
  );
  expect([await peerCount(node), memoryMib(node) - beforeMib < 256]).toEqual([18, true]);

  const greedy = await TestPeer.join(node);
  await greedy.write(request, 1000);
  await expectDropped(node, greedy, 'over 256 block requests open');
});
