import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { generatePrivateKey } from '@encke/crypto';
import { Channel, channelSpecs } from '@encke/messages';
import { openSecretConnection } from '@encke/secret-connection';
import { createLogger } from '@encke/telemetry';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { PeerRoles } from '../switch/admission.ts';
import { MConnection, PING_INTERVAL_MS, MIN_MESSAGE_BYTES } from './mconnection.ts';
import { ReactorRouter } from '../switch/reactor-router.ts';

const SPECS = channelSpecs(1_000_000).filter(({ id }) => id !== Channel.pex);
const CHANNELS = { ours: SPECS, theirs: Buffer.from(SPECS.map(({ id }) => id)) };
const SETTINGS = { maxPacketMsgPayloadSize: 1024, sendRate: 0, recvRate: 0 };
const SILENT = createLogger({ logLevel: 'none', logFormat: 'plain' }, 'p2p');

beforeEach(() =>
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance'] }),
);
afterEach(() => vi.useRealTimers());

async function elapse(ms, steps = 1) {
  for (let step = 0; step < steps; step++) {
    await vi.advanceTimersByTimeAsync(ms / steps);
    for (let turn = 0; turn < 10; turn++) await nextTurn();
  }
}

function socketPair() {
  const sockets = [0, 1].map(
    (index) =>
      new Duplex({
        read() {},
        write(chunk, _, done) {
          sockets[1 - index].push(Buffer.from(chunk));
          if (!this.blocked) done();
        },
      }),
  );
  return sockets;
}

function mailbox() {
  const waiting = [];
  return {
    congested: false,
    received: [],
    tell({ messages }) {
      this.received.push(...messages.map(String));
    },
    drained: () => new Promise((resolve) => waiting.push(resolve)),
    relieve() {
      this.congested = false;
      for (const resolve of waiting.splice(0)) resolve();
    },
  };
}

async function connectedPair(settings = [{}, {}]) {
  const secrets = await Promise.all(socketPair().map((socket) => openSecretConnection(socket, generatePrivateKey())));
  return secrets.map((secret, index) => {
    const mailboxes = { consensus: mailbox(), mempool: mailbox(), blocksync: mailbox() };
    const reactors = new ReactorRouter(mailboxes, SPECS, new PeerRoles(), SILENT);
    const [closed, buffered] = [vi.fn(), vi.fn()];
    const offer = (channel, messages) => reactors.offer('peer', channel, messages);
    const connection = new MConnection(
      secret,
      CHANNELS,
      { ...SETTINGS, ...settings[index] },
      { offer, closed, buffered },
    );
    connection.start();
    const send = (channel, text) => connection.send(channel, [Buffer.from(text)]);
    return { ...mailboxes, socket: secret.socket, connection, closed, buffered, send };
  });
}

test('the messages of one turn share a write', async () => {
  const [a, b] = await connectedPair();
  const write = vi.spyOn(a.socket, 'write');
  for (let count = 0; count < 100; count++) a.send(Channel.consensusVote, 'v'.repeat(200));
  await elapse(0);
  expect([write.mock.calls.length, b.consensus.received.length]).toEqual([1, 100]);
});

test('tiny messages count against the rate for more than their bytes', async () => {
  const [a, b] = await connectedPair([{}, { recvRate: 100 * MIN_MESSAGE_BYTES }]);
  for (let count = 0; count < 200; count++) a.send(Channel.consensusState, 's');
  await elapse(0);
  await elapse(1500);
  expect(b.socket.isPaused()).toBe(true);
  await elapse(500);
  expect(b.socket.isPaused()).toBe(false);
});

test('a message counts as buffered until its reactor takes it', async () => {
  const [a, b] = await connectedPair();
  b.blocksync.congested = true;
  a.send(Channel.blocksync, 'b'.repeat(100_000));
  await elapse(0);
  expect(b.buffered.mock.calls.some(([bytes]) => bytes > 0 && bytes < 100_000)).toBe(true);
  expect(b.buffered).toHaveBeenLastCalledWith(100_000);
  b.blocksync.relieve();
  await elapse(0);
  expect(b.buffered).toHaveBeenLastCalledWith(0);
});

test('a peer that answers pings stays, and one that stops is dropped', async () => {
  const [a, b] = await connectedPair();
  await elapse(10 * PING_INTERVAL_MS, 10);
  expect(a.closed).not.toHaveBeenCalled();
  b.socket.blocked = true;
  await elapse(6 * PING_INTERVAL_MS, 6);
  expect(a.closed).toHaveBeenCalledExactlyOnceWith(expect.objectContaining({ message: 'the peer answers no ping' }));
});

test('a full socket holds one batch, and a peer that sends pongs but reads nothing is dropped', async () => {
  const [a, b] = await connectedPair();
  b.blocksync.congested = true;
  a.send(Channel.blocksync, 'makes the peer send pongs unasked');
  await elapse(0);
  a.socket.blocked = true;
  a.send(Channel.consensusData, 'p'.repeat(1e6));
  await elapse(0);
  expect(a.socket.writableLength).toBe(64 * 1044);
  await elapse(10 * PING_INTERVAL_MS, 10);
  expect(a.closed).toHaveBeenCalledExactlyOnceWith(expect.objectContaining({ message: 'the peer reads nothing' }));
});

test('a congested reactor pauses the socket, loses nothing, and times out neither side', async () => {
  const [a, b] = await connectedPair();
  b.blocksync.congested = true;
  for (const text of ['one', 'two']) {
    a.send(Channel.blocksync, text);
    await elapse(10 * PING_INTERVAL_MS, 10);
  }
  expect([b.socket.isPaused(), b.blocksync.received]).toEqual([true, []]);
  b.blocksync.relieve();
  await elapse(0);
  expect(b.blocksync.received).toEqual(['one', 'two']);
  expect([a.closed.mock.calls, b.closed.mock.calls]).toEqual([[], []]);
});

test('a congested mempool holds up votes for a moment, and after that its gossip is dropped', async () => {
  const [a, b] = await connectedPair();
  const sendInTurn = async (...sends) => {
    for (const [channel, text] of sends) {
      a.send(channel, text);
      await elapse(0);
    }
  };
  b.mempool.congested = true;
  await sendInTurn([Channel.mempool, 'waits']);
  b.mempool.relieve();
  await elapse(0);
  b.mempool.congested = true;
  await sendInTurn([Channel.mempool, 'shed'], [Channel.consensusVote, 'first']);
  expect(b.consensus.received).toEqual([]);
  await elapse(100);
  await sendInTurn([Channel.mempool, 'shed too'], [Channel.consensusVote, 'second']);
  b.mempool.relieve();
  await sendInTurn([Channel.mempool, 'taken']);
  expect([b.consensus.received, b.mempool.received]).toEqual([
    ['first', 'second'],
    ['waits', 'taken'],
  ]);
});

test.each([
  ['send', [{ sendRate: 200_000 }, {}]],
  ['receive', [{}, { recvRate: 200_000 }]],
])('the %s rate is kept', async (_, settings) => {
  const [a, b] = await connectedPair(settings);
  a.send(Channel.consensusData, 'p'.repeat(1e6));
  await elapse(4000, 40);
  expect(b.consensus.received).toHaveLength(0);
  await elapse(1500, 15);
  expect(b.consensus.received).toHaveLength(1);
});
