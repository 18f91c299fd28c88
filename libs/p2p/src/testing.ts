import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { startActors } from '@encke/actors/testing';
import { TestChain, testGenesis } from '@encke/chain/testing';
import { testConfig } from '@encke/config/testing';
import { addressOf, generatePrivateKey, publicKeyOf } from '@encke/crypto';
import type { Config } from '@encke/config';
import type { NodeActors, PeerEvent, Reactor } from '@encke/messages';
import { p2p } from '@encke/proto';
import { openSecretConnection } from '@encke/secret-connection';
import { storeTestChain } from '@encke/store/testing';
import { onTestFinished, vi } from 'vitest';
import { parseEndpoint } from './address.ts';
import { networkActor } from './network-actor.ts';

type Overrides = NonNullable<Parameters<typeof testConfig>[0]>;
type Cast = Parameters<typeof startActors<NodeActors, Config>>[0];
type TestNetworkActor = Awaited<ReturnType<typeof startTestNode>>;

export const until = <T>(holds: () => T | Promise<T>) => vi.waitUntil(holds, { timeout: 20_000, interval: 5 });

/** A network actor on loopback, whose reactors record what they are told. It stops when the test ends. */
export async function startTestNode(overrides: Overrides = {}, cast: Cast = {}) {
  const p2pSettings = { pex: false, allowDuplicateIp: true, addrBookStrict: false, ...overrides.p2p };
  const config = testConfig({ ...overrides, p2p: p2pSettings });
  await storeTestChain(config, new TestChain(testGenesis([10])));
  const events: (PeerEvent & { to: Reactor })[] = [];
  const reactors = (['consensus', 'mempool', 'evidence', 'blocksync', 'statesync'] as const).map((to) => {
    const record = (event: PeerEvent) => void events.push({ ...event, to });
    return [to, { peerUp: record, peerDown: record, received: record }] as const;
  });
  const system = await startActors<NodeActors, Config>(
    { app: undefined, ...Object.fromEntries(reactors), ...cast, network: networkActor },
    config,
  );
  onTestFinished(system.stop);
  const { network } = system.actors;
  const info = await network.ask({ kind: 'nodeInfo' });
  const { port } = parseEndpoint(info.listenAddr);
  const peerIds = async () => (await network.ask({ kind: 'peers' })).map((peer) => peer.nodeInfo.id);
  return {
    ...{ config, events, network, info, port, peerIds, stop: system.stop },
    id: info.id,
    address: `${info.id}@127.0.0.1:${port}`,
    meets: (other: { id: string }) => until(async () => (await peerIds()).includes(other.id)),
    loses: (other: { id: string }) => until(() => events.some((e) => e.kind === 'peerDown' && e.peer === other.id)),
    received: (channel: number) =>
      events.flatMap((event) => (event.kind === 'received' && event.channel === channel ? event.messages : [])),
  };
}

export async function socketTo({ port }: { port: number }): Promise<Socket> {
  const socket = connect(port, '127.0.0.1');
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return socket;
}

/** A peer that sends only what the test writes. Rejects if the node hangs up before it has introduced itself. */
export async function rawPeer(node: TestNetworkActor, info: Partial<p2p.NodeInfo> = {}, key = generatePrivateKey()) {
  const secret = await openSecretConnection(await socketTo(node), key);
  const id = addressOf(publicKeyOf(key)).toString('hex');
  secret.write(p2p.NodeInfo.encodeDelimited({ ...node.info, id, ...info }));
  await secret.readDelimited(10_000);
  const send = (channelId: number, data: Buffer, eof = true) =>
    secret.write(p2p.Packet.encodeDelimited({ kind: 'msg', value: { channelId, eof, data } }));
  const closed = () => {
    secret.reader.stream((bytes) => bytes.subarray(0, 0));
    return secret.reader.closed;
  };
  return { id, key, secret, send, closed, nextPacket: async () => p2p.Packet.decode(await secret.readDelimited(1e6)) };
}
