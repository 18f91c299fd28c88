import { testConfig } from '@encke/config/testing';
import { Channel } from '@encke/messages';
import { p2p } from '@encke/proto';
import { createLogger } from '@encke/telemetry';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { AddressBook } from './address-book.ts';
import { toNetAddress } from './address-book-file.ts';
import { PeerRoles } from '../switch/admission.ts';
import { PexReactor } from './pex-reactor.ts';
import { rawPeer, startTestNode, until } from '../testing.ts';

const REQUEST = p2p.PexMessage.encode({ kind: 'request', value: {} });
const answer = (addrs) => p2p.PexMessage.encode({ kind: 'addrs', value: { addrs } });
const at = (number) => ({ id: number.toString(16).padStart(40, '0'), host: '127.0.0.1', port: number });

/** The PEX reactor on a fake clock, over a switch that opens no socket. */
function setUp({ known = [], seeds = [], dead = [], peerRoles = new PeerRoles(), ...settings } = {}) {
  vi.useFakeTimers();
  const config = testConfig({ p2p: settings });
  const rules = { strict: false, isPrivate: (id) => peerRoles.private.has(id), random: Math.random };
  const book = new AddressBook({ key: 'key', entries: [] }, rules);
  for (const number of known) book.add(at(number), at(999), Date.now());
  const [peers, dialled] = [new Map(), []];
  function join({ id, host, port }, outbound, info = {}) {
    const sent = [];
    const send = (_, [bytes]) => sent.push({ ...p2p.PexMessage.decode(bytes), atMs: Date.now() });
    const flushStop = () => peers.delete(id) && pexReactor.peerDown(peer);
    const peer = {
      id,
      outbound,
      sent,
      remote: { host, port },
      connectedAtMs: Date.now(),
      connection: { send, flushStop },
    };
    peer.info = { listenAddr: `tcp://0.0.0.0:${port}`, channels: Buffer.from([Channel.pex]), ...info };
    peers.set(id, peer);
    pexReactor.peerUp(peer);
    return peer;
  }
  async function dial(address) {
    dialled.push(address.port);
    await Promise.resolve();
    return dead.includes(address.port) ? new Error('refused') : void join(address, true);
  }
  const parts = { settings: config.p2p, seeds: seeds.map(at), book, peerRoles, peerSwitch: { peers, dial } };
  const pexReactor = new PexReactor({ ...parts, log: createLogger(config, 'p2p'), fail: expect.unreachable });
  onTestFinished(() => pexReactor.stop().then(vi.useRealTimers));
  return { book, pexReactor, peers, dialled, join };
}

describe('PEX', () => {
  test('allows two requests at once and later ones 10 s apart, and bans for more', async () => {
    const { book, pexReactor, join } = setUp({ maxNumOutboundPeers: 0 });
    const peer = join(at(1), false);
    pexReactor.receive(peer, [REQUEST, REQUEST]);
    await vi.advanceTimersByTimeAsync(10_000);
    pexReactor.receive(peer, [REQUEST]);
    expect(peer.sent).toMatchObject(Array(3).fill({ value: { addrs: [toNetAddress(at(1))] } }));
    expect(() => pexReactor.receive(peer, [REQUEST])).toThrow(/too often/);
    expect(book.size).toBe(0);
  });

  test('asks a peer one request at a time, and far less often than CometBFT allows', async () => {
    const { pexReactor, join } = setUp();
    const [mute, responsive] = [join(at(1), true), join(at(2), true)];
    for (let second = 0, answered = 0; second < 200; second++) {
      for (; answered < responsive.sent.length; answered++) pexReactor.receive(responsive, [answer([])]);
      await vi.advanceTimersByTimeAsync(1000);
    }
    const gapsMs = responsive.sent.slice(1).map(({ atMs }, index) => atMs - responsive.sent[index].atMs);
    expect(mute.sent).toHaveLength(1);
    expect(gapsMs.length).toBeGreaterThan(3);
    expect(Math.min(...gapsMs)).toBeGreaterThanOrEqual(25_000);
  });

  test('refuses addresses that are unasked for, malformed or too many', () => {
    const { book, pexReactor, join } = setUp();
    const good = toNetAddress(at(9));
    expect(() => pexReactor.receive(join(at(1), false), [answer([good])])).toThrow(/did not ask/);
    for (const addrs of [[good, { ...good, ip: 'name' }], [{ ...good, port: 65_536 }], Array(251).fill(good)]) {
      expect(() => pexReactor.receive(join(at(2), true), [answer(addrs)])).toThrow(/malformed|over the limit/);
    }
    expect(book.size).toBe(0);
  });

  test('keeps nothing of private peers, or of peers that take no part', () => {
    const { book, pexReactor, join } = setUp({ peerRoles: new PeerRoles([], [at(1).id]) });
    pexReactor.receive(join(at(1), true), [answer([toNetAddress(at(9))])]);
    pexReactor.receive(join(at(2), true), [answer([toNetAddress(at(1))])]);
    join(at(3), false, { channels: Buffer.from([Channel.mempool]) });
    expect(book.share(9)).toEqual([at(2)]);
  });
});

describe('dialling', () => {
  test('fills the outbound slots, past dead addresses and beside unconditional peers, and refills them', async () => {
    const peerRoles = new PeerRoles([at(50).id]);
    const { peers, join } = setUp({ known: [1, 2, 3, 4, 5, 6, 7], dead: [1, 2, 3], maxNumOutboundPeers: 2, peerRoles });
    join(at(50), true);
    await vi.advanceTimersByTimeAsync(60_000);
    expect(peers.size).toBe(3);
    [...peers.values()].at(-1).connection.flushStop();
    await vi.advanceTimersByTimeAsync(30_000);
    expect(peers.size).toBe(3);
  });

  test('a peer that hangs up at once is not dialled again at once', async () => {
    const { peers, dialled } = setUp({ known: [1] });
    await vi.advanceTimersByTimeAsync(1);
    peers.get(at(1).id).connection.flushStop();
    await vi.advanceTimersByTimeAsync(9000);
    expect(dialled).toEqual([1]);
    await vi.advanceTimersByTimeAsync(9000);
    expect(dialled).toEqual([1, 1]);
  });

  test('a node without peers tries each seed, and backs off', async () => {
    const { dialled } = setUp({ seeds: [1, 2], dead: [1, 2] });
    await vi.advanceTimersByTimeAsync(300_000);
    expect(dialled.slice(0, 2).sort()).toEqual([1, 2]);
    expect(dialled.length).toBeLessThan(20);
  });

  test('a seed crawls, and keeps only persistent and unconditional peers', async () => {
    const { pexReactor, peers, dialled, join } = setUp({
      seedMode: true,
      known: [1],
      peerRoles: new PeerRoles([at(7).id]),
    });
    await vi.advanceTimersByTimeAsync(1);
    pexReactor.receive(peers.get(at(1).id), [answer([toNetAddress(at(2))])]);
    for (const number of [7, 8]) pexReactor.receive(join(at(number), false), [REQUEST]);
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

  test('breaking a PEX rule costs the connection', async () => {
    const node = await startTestNode({ p2p: { pex: true, maxNumOutboundPeers: 0 } });
    const peer = await rawPeer(node);
    peer.send(Channel.pex, answer([]));
    await peer.closed();
    expect(await until(() => node.events.at(-1)?.kind === 'peerDown')).toBe(true);
  });
});
