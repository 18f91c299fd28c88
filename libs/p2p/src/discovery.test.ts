import { testConfig } from '@encke/config/testing';
import { Channel } from '@encke/messages';
import { p2p } from '@encke/proto';
import { createLogger } from '@encke/telemetry';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { AddressBook } from './address-book.ts';
import { toNetAddress } from './address-book-file.ts';
import { Standing } from './admission.ts';
import { Discovery } from './discovery.ts';
import { rawPeer, startTestNode, until } from './testing.ts';

const REQUEST = p2p.PexMessage.encode({ kind: 'request', value: {} });
const answer = (addrs) => p2p.PexMessage.encode({ kind: 'addrs', value: { addrs } });
const at = (number) => ({ id: number.toString(16).padStart(40, '0'), host: '127.0.0.1', port: number });

/** Discovery on a fake clock, over a switchboard that opens no socket. */
function stage({ known = [], seeds = [], dead = [], standing = new Standing(), ...settings } = {}) {
  vi.useFakeTimers();
  const config = testConfig({ p2p: settings });
  const rules = { strict: false, isSecret: (id) => standing.private.has(id), random: Math.random };
  const book = new AddressBook({ key: 'key', entries: [] }, rules);
  for (const number of known) book.add(at(number), at(999), Date.now());
  const [peers, dialled] = [new Map(), []];
  function join({ id, host, port }, outbound, info = {}) {
    const sent = [];
    const send = (_, [bytes]) => sent.push({ ...p2p.PexMessage.decode(bytes), atMs: Date.now() });
    const leave = () => peers.delete(id) && discovery.peerDown(peer);
    const peer = { id, outbound, sent, remote: { host, port }, connectedAtMs: Date.now(), connection: { send, leave } };
    peer.info = { listenAddr: `tcp://0.0.0.0:${port}`, channels: Buffer.from([Channel.pex]), ...info };
    peers.set(id, peer);
    discovery.peerUp(peer);
    return peer;
  }
  async function dial(address) {
    dialled.push(address.port);
    await Promise.resolve();
    return dead.includes(address.port) ? new Error('refused') : void join(address, true);
  }
  const parts = { settings: config.p2p, seeds: seeds.map(at), book, standing, switchboard: { peers, dial } };
  const discovery = new Discovery({ ...parts, log: createLogger(config, 'p2p'), fail: expect.unreachable });
  onTestFinished(() => discovery.stop().then(vi.useRealTimers));
  return { book, discovery, peers, dialled, join };
}

describe('the exchange', () => {
  test('allows two requests at once and later ones 10 s apart, and bans for more', async () => {
    const { book, discovery, join } = stage({ maxNumOutboundPeers: 0 });
    const peer = join(at(1), false);
    discovery.receive(peer, [REQUEST, REQUEST]);
    await vi.advanceTimersByTimeAsync(10_000);
    discovery.receive(peer, [REQUEST]);
    expect(peer.sent).toMatchObject(Array(3).fill({ value: { addrs: [toNetAddress(at(1))] } }));
    expect(() => discovery.receive(peer, [REQUEST])).toThrow(/too often/);
    expect(book.size).toBe(0);
  });

  test('asks a peer one question at a time, and far less often than CometBFT allows', async () => {
    const { discovery, join } = stage();
    const [mute, talker] = [join(at(1), true), join(at(2), true)];
    for (let second = 0, answered = 0; second < 200; second++) {
      for (; answered < talker.sent.length; answered++) discovery.receive(talker, [answer([])]);
      await vi.advanceTimersByTimeAsync(1000);
    }
    const gapsMs = talker.sent.slice(1).map(({ atMs }, index) => atMs - talker.sent[index].atMs);
    expect(mute.sent).toHaveLength(1);
    expect(gapsMs.length).toBeGreaterThan(3);
    expect(Math.min(...gapsMs)).toBeGreaterThanOrEqual(25_000);
  });

  test('refuses addresses that are unasked for, malformed or too many', () => {
    const { book, discovery, join } = stage();
    const good = toNetAddress(at(9));
    expect(() => discovery.receive(join(at(1), false), [answer([good])])).toThrow(/did not ask/);
    for (const addrs of [[good, { ...good, ip: 'name' }], [{ ...good, port: 65_536 }], Array(251).fill(good)]) {
      expect(() => discovery.receive(join(at(2), true), [answer(addrs)])).toThrow(/malformed|over the limit/);
    }
    expect(book.size).toBe(0);
  });

  test('keeps nothing of private peers, or of peers that take no part', () => {
    const { book, discovery, join } = stage({ standing: new Standing([], [at(1).id]) });
    discovery.receive(join(at(1), true), [answer([toNetAddress(at(9))])]);
    discovery.receive(join(at(2), true), [answer([toNetAddress(at(1))])]);
    join(at(3), false, { channels: Buffer.from([Channel.mempool]) });
    expect(book.share(9)).toEqual([at(2)]);
  });
});

describe('dialling', () => {
  test('fills the outbound slots, past dead addresses and beside unconditional peers, and refills them', async () => {
    const standing = new Standing([at(50).id]);
    const { peers, join } = stage({ known: [1, 2, 3, 4, 5, 6, 7], dead: [1, 2, 3], maxNumOutboundPeers: 2, standing });
    join(at(50), true);
    await vi.advanceTimersByTimeAsync(60_000);
    expect(peers.size).toBe(3);
    [...peers.values()].at(-1).connection.leave();
    await vi.advanceTimersByTimeAsync(30_000);
    expect(peers.size).toBe(3);
  });

  test('a peer that hangs up at once is not dialled again at once', async () => {
    const { peers, dialled } = stage({ known: [1] });
    await vi.advanceTimersByTimeAsync(1);
    peers.get(at(1).id).connection.leave();
    await vi.advanceTimersByTimeAsync(9000);
    expect(dialled).toEqual([1]);
    await vi.advanceTimersByTimeAsync(9000);
    expect(dialled).toEqual([1, 1]);
  });

  test('a lonely node tries each seed, and backs off', async () => {
    const { dialled } = stage({ seeds: [1, 2], dead: [1, 2] });
    await vi.advanceTimersByTimeAsync(300_000);
    expect(dialled.slice(0, 2).sort()).toEqual([1, 2]);
    expect(dialled.length).toBeLessThan(20);
  });

  test('a seed crawls, and keeps only wanted peers', async () => {
    const { discovery, peers, dialled, join } = stage({
      seedMode: true,
      known: [1],
      standing: new Standing([at(7).id]),
    });
    await vi.advanceTimersByTimeAsync(1);
    discovery.receive(peers.get(at(1).id), [answer([toNetAddress(at(2))])]);
    for (const number of [7, 8]) discovery.receive(join(at(number), false), [REQUEST]);
    expect([...peers.keys()]).toEqual([at(7).id]);
    await vi.advanceTimersByTimeAsync(100_000);
    expect([dialled.sort(), [...peers.keys()]]).toEqual([[1, 2, 8], [at(7).id]]);
  });
});

describe('over sockets', () => {
  test('a seed introduces two nodes, and the book brings them together again after a restart', async () => {
    const seed = await startTestNode({ p2p: { pex: true, seedMode: true } });
    const settings = { p2p: { pex: true, seeds: [seed.address] } };
    const early = await startTestNode(settings);
    await early.loses(seed);
    const late = await startTestNode(settings);
    await late.meets(early);
    await Promise.all([seed.stop(), late.stop()]);
    const restarted = await startTestNode({ home: late.config.home, p2p: { pex: true } });
    await restarted.meets(early);
    expect(await restarted.peerIds()).toEqual([early.id]);
  });

  test('a breach of the exchange costs the connection', async () => {
    const node = await startTestNode({ p2p: { pex: true, maxNumOutboundPeers: 0 } });
    const peer = await rawPeer(node);
    peer.send(Channel.pex, answer([]));
    await peer.closed();
    expect(await until(() => node.events.at(-1)?.kind === 'peerDown')).toBe(true);
  });
});
