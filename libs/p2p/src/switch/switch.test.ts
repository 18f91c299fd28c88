import { addressOf, generatePrivateKey, publicKeyOf } from '@encke/crypto';
import { abci } from '@encke/proto';
import { expect, test } from 'vitest';
import { rejectionReason, PeerRoles } from './admission.ts';
import { retryDelayMs } from './persistent-peers.ts';
import { rawPeer, startTestNode, until } from '../testing.ts';

const idOf = (key) => addressOf(publicKeyOf(key)).toString('hex');
const ups = (node) => node.events.filter(({ kind, to }) => kind === 'peerUp' && to === 'consensus').length;

test('a persistent peer is dialled again after a drop, and after it restarts', async () => {
  const a = await startTestNode();
  const b = await startTestNode({ p2p: { persistentPeers: [a.address] } });
  await b.meets(a);
  b.network.tell({ kind: 'drop', peer: a.id, reason: 'a test' });
  await until(() => ups(b) === 2);
  await a.stop();
  await startTestNode({ home: a.config.home, p2p: { laddr: a.info.listenAddr } });
  await until(() => ups(b) === 3);
  expect(await b.peerIds()).toEqual([a.id]);
});

test('retries start quickly, slow down, and respect the longest dial period', () => {
  expect([0, 1, 2, 10, 1000].map((failures) => retryDelayMs(failures, 0, 1))).toEqual([100, 200, 400, 3000, 30_000]);
  expect(retryDelayMs(1000, 7000, 1)).toBe(7000);
  expect(retryDelayMs(0, 0, 0)).toBe(50);
});

test('nodes that all dial each other at once end with one connection a pair', async () => {
  const nodes = await Promise.all([1, 2, 3].map(() => startTestNode()));
  const addresses = nodes.map(({ address }) => address);
  await Promise.all(nodes.map(({ network }) => network.ask({ kind: 'dial', addresses })));
  const settled = async ({ id, network }) => {
    const peers = await network.ask({ kind: 'peers' });
    return peers.length === 2 && peers.every(({ outbound, nodeInfo }) => outbound === id < nodeInfo.id);
  };
  expect(await until(async () => (await Promise.all(nodes.map(settled))).every(Boolean))).toBe(true);
});

test('a peer that dials again replaces its first connection', async () => {
  const node = await startTestNode({ p2p: { allowDuplicateIp: false, maxNumInboundPeers: 1 } });
  const first = await rawPeer(node);
  await node.meets(first);
  await rawPeer(node, {}, first.key);
  await first.closed();
  expect(node.events.filter(({ to }) => to === 'mempool').map(({ kind }) => kind)).toEqual([
    'peerUp',
    'peerDown',
    'peerUp',
  ]);
});

test('a node never is its own peer', () => {
  const rules = { ourId: 'us', peerRoles: new PeerRoles(['us']), allowDuplicateIp: true, maxNumInboundPeers: 9 };
  expect(rejectionReason({ id: 'us', outbound: false, remote: { host: '::1', port: 1 } }, [], rules)).toMatch(/itself/);
});

test.each([{ maxNumInboundPeers: 1 }, { allowDuplicateIp: false }])(
  'with %o, a second peer gets in only if it is unconditional',
  async (limit) => {
    const key = generatePrivateKey();
    const node = await startTestNode({ p2p: { ...limit, unconditionalPeerIds: [idOf(key).toUpperCase()] } });
    await node.meets(await rawPeer(node));
    await expect(rawPeer(node)).rejects.toThrow(/closed|ECONNRESET|EPIPE/);
    await node.meets(await rawPeer(node, {}, key));
    expect(await node.peerIds()).toHaveLength(2);
  },
);

test('with filter_peers, the app decides by address and by id', async () => {
  const unwelcome = generatePrivateKey();
  const paths = [];
  let refused = `/id/${idOf(unwelcome)}`;
  const call = ({ request: { value } }) => {
    paths.push(value.path);
    return { kind: 'query', value: abci.ResponseQuery.create({ code: Number(value.path.includes(refused)) }) };
  };
  const node = await startTestNode({ filterPeers: true }, { app: { call } });
  const welcome = await rawPeer(node);
  await node.meets(welcome);
  expect(paths).toEqual([
    `/p2p/filter/addr/127.0.0.1:${welcome.secret.socket.localPort}`,
    `/p2p/filter/id/${welcome.id}`,
  ]);
  await expect(rawPeer(node, {}, unwelcome)).rejects.toThrow();
  refused = '/addr/';
  await expect(rawPeer(node)).rejects.toThrow();
  expect(await node.peerIds()).toEqual([welcome.id]);
});

test('dial refuses a malformed address, and takes no node under another id', async () => {
  const [a, b, c] = await Promise.all([1, 2, 3].map(() => startTestNode()));
  const malformed = a.network.ask({ kind: 'dial', addresses: [b.address, 'nonsense'] });
  await expect(malformed).rejects.toMatchObject({ name: 'Refusal', message: expect.stringContaining('"nonsense"') });
  await a.network.ask({ kind: 'dial', addresses: [b.address.replace(b.id, 'a'.repeat(40))] });
  await a.network.ask({ kind: 'dial', addresses: [c.address], persistent: true });
  await a.meets(c);
  expect(a.events).toMatchObject(Array(5).fill({ kind: 'peerUp', peer: c.id, persistent: true }));
  expect(b.events).toEqual([]);
});
