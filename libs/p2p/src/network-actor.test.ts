import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { MAX_BLOCK_BYTES } from '@encke/chain';
import { Channel } from '@encke/messages';
import { p2p } from '@encke/proto';
import { describe, expect, test } from 'vitest';
import { PING } from './connection/packets.ts';
import { rawPeer, socketTo, startTestNode, until } from './testing.ts';
import { MAX_PENDING_HANDSHAKES, MAX_PENDING_HANDSHAKES_PER_IP } from './transport/transport.ts';

const FAST = { sendRate: 0, recvRate: 0 };

async function pair(p2pSettings = {}) {
  const a = await startTestNode({ p2p: p2pSettings });
  const b = await startTestNode({ p2p: { ...p2pSettings, persistentPeers: [a.address] } });
  await Promise.all([a.meets(b), b.meets(a)]);
  return [a, b];
}

describe('messages', () => {
  test('reach the owner of their channel whole and in order, between peerUp and peerDown', async () => {
    const [a, b] = await pair();
    const messages = [0, 1, 1023, 1024, 1025, 200_000].map((size) => randomBytes(size).toString('hex'));
    const bytes = messages.map((hex) => Buffer.from(hex, 'hex'));
    b.network.tell({ kind: 'send', peers: [a.id, 'f'.repeat(40)], channel: Channel.evidence, messages: bytes });
    await until(() => a.received(Channel.evidence).length === messages.length);
    expect(a.received(Channel.evidence).map((message) => message.toString('hex'))).toEqual(messages);
    expect(await b.network.ask({ kind: 'peers' })).toMatchObject([{ outbound: true, remoteIp: '127.0.0.1' }]);
    expect(b.events[0]).toMatchObject({ kind: 'peerUp', peer: a.id, persistent: true, channels: [...a.info.channels] });

    await b.stop();
    await a.loses(b);
    const kindsFor = (to) => [...new Set(a.events.filter((event) => event.to === to).map(({ kind }) => kind))];
    expect(kindsFor('evidence')).toEqual(['peerUp', 'received', 'peerDown']);
    expect(kindsFor('mempool')).toEqual(['peerUp', 'peerDown']);
  });

  test('a vote overtakes the largest block', async () => {
    const [a, b] = await pair({ ...FAST, maxPacketMsgPayloadSize: 65_536 });
    const block = Buffer.alloc(MAX_BLOCK_BYTES + 5, 'block');
    b.network.tell({ kind: 'send', peers: [a.id], channel: Channel.blocksync, messages: [block] });
    await until(async () => (await a.network.ask({ kind: 'peers' }))[0].bytesReceived > 100_000);
    b.network.tell({ kind: 'send', peers: [a.id], channel: Channel.consensusVote, messages: [Buffer.from('vote')] });
    await b.network.ask({ kind: 'drain', peer: a.id, channel: Channel.blocksync });
    expect((await b.network.ask({ kind: 'peers' }))[0].bytesSent).toBeGreaterThan(block.length);
    await until(() => a.received(Channel.blocksync).length === 1);
    expect(a.events.flatMap((event) => event.channel ?? [])).toEqual([Channel.consensusVote, Channel.blocksync]);
    expect(a.received(Channel.blocksync)[0].equals(block)).toBe(true);
  });

  test('go only on channels that the peer lists, and a ping gets a pong', async () => {
    const node = await startTestNode();
    const peer = await rawPeer(node, { channels: Buffer.from([Channel.evidence]) });
    await node.meets(peer);
    for (const channel of [Channel.mempool, Channel.evidence]) {
      node.network.tell({ kind: 'send', peers: [peer.id], channel, messages: [Buffer.from('x')] });
    }
    expect(await peer.nextPacket()).toMatchObject({ value: { channelId: Channel.evidence, eof: true } });
    peer.secret.write(PING);
    expect(await peer.nextPacket()).toMatchObject({ kind: 'pong' });
  });

  test('a peer that never reads is dropped at the bound of its queue, which releases a drain', async () => {
    const node = await startTestNode({ p2p: FAST });
    const peer = await rawPeer(node);
    await node.meets(peer);
    const send = { kind: 'send', peers: [peer.id], channel: Channel.mempool };
    node.network.tell({ ...send, messages: Array(60).fill(Buffer.alloc(2 ** 20)) });
    const drained = node.network.ask({ kind: 'drain', peer: peer.id, channel: Channel.mempool });
    expect(await node.peerIds()).toEqual([peer.id]);
    node.network.tell({ ...send, messages: Array(60).fill(Buffer.alloc(2 ** 20)) });
    await drained;
    expect(await node.peerIds()).toEqual([]);
  });
});

test('malformed input costs a peer its connection and nothing else', async () => {
  const [node, bystander] = await pair();
  const offences = [
    (peer) => peer.send(0x99, Buffer.from('unknown channel')),
    (peer) => peer.send(Channel.mempool, Buffer.alloc(2000)),
    (peer) => Array.from({ length: 1025 }, () => peer.send(Channel.consensusVote, Buffer.alloc(1024), false)),
    (peer) => peer.secret.write(Buffer.from([0])),
    (peer) => peer.secret.write(Buffer.from([2, 0x1a, 0x7f])),
    (peer) => peer.secret.write(Buffer.alloc(12, 0xff)),
    (peer) => peer.secret.socket.write(randomBytes(1044)),
  ];
  for (const offend of offences) {
    const peer = await rawPeer(node);
    offend(peer);
    await Promise.all([peer.closed(), node.loses(peer)]);
  }
  expect(await node.peerIds()).toEqual([bystander.id]);
  expect(bystander.events.some(({ kind }) => kind === 'peerDown')).toBe(false);
});

describe('the handshake', () => {
  test('refuses a peer that is incompatible or describes itself wrongly', async () => {
    const node = await startTestNode();
    const faults = [
      { network: 'other-chain' },
      { protocolVersion: { p2p: 8n, block: 10n, app: 0n } },
      { id: 'a'.repeat(40) },
      { channels: Buffer.from([0x7f]) },
      { channels: Buffer.from([0x20, 0x20]) },
      { channels: Buffer.from(Array.from({ length: 17 }, (_, index) => 0x20 + index)) },
      { moniker: 'line\nbreak' },
      { moniker: 'x'.repeat(20_000) },
      { listenAddr: 'nowhere' },
      { other: p2p.NodeInfoOther.create({ txIndex: 'maybe' }) },
    ];
    for (const fault of faults) await (await rawPeer(node, fault)).closed();
    expect(node.events).toEqual([]);
  });

  test('gives up on a silent socket', async () => {
    const node = await startTestNode({ p2p: { handshakeTimeoutMs: 20 } });
    await once((await socketTo(node)).resume(), 'close');
    expect(node.events).toEqual([]);
  });

  test.each([
    [true, MAX_PENDING_HANDSHAKES],
    [false, MAX_PENDING_HANDSHAKES_PER_IP],
  ])('idle sockets give way to a real peer (allow_duplicate_ip = %s)', async (allowDuplicateIp, bound) => {
    const node = await startTestNode({ p2p: { allowDuplicateIp } });
    const idle = [];
    while (idle.length < bound) idle.push((await socketTo(node)).resume());
    await node.meets(await rawPeer(node));
    await until(() => idle[0].closed);
    expect(idle.filter((socket) => socket.closed)).toHaveLength(1);
  });

  test('tells the real port, or the external address', async () => {
    const { info, port } = await startTestNode();
    expect(port).toBeGreaterThan(0);
    expect(info).toMatchObject({ listenAddr: `tcp://127.0.0.1:${port}`, network: 'test-chain', version: '0.38.25' });
    const behindNat = await startTestNode({ p2p: { externalAddress: '127.0.0.9:1234' } });
    expect(behindNat.info.listenAddr).toBe('127.0.0.9:1234');
  });
});

test('a bad setting is named', async () => {
  const taken = `tcp://127.0.0.1:${(await startTestNode()).port}`;
  await expect(startTestNode({ p2p: { laddr: taken } })).rejects.toThrow(/p2p\.laddr.*EADDRINUSE/);
  await expect(startTestNode({ p2p: { persistentPeers: ['127.0.0.1:1'] } })).rejects.toThrow(/p2p\.persistent_peers/);
  await expect(startTestNode({ moniker: 'é' })).rejects.toThrow(/moniker must be printable ASCII/);
});
