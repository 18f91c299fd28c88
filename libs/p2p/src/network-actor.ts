import { Refusal } from '@encke/actors';
import { isBadData } from '@encke/chain';
import type { NodeActor, PeerStatus } from '@encke/messages';
import { Disconnected } from '@encke/secret-connection';
import { parsePeerAddress, type PeerAddress } from './address.ts';
import { startNetwork } from './network.ts';
import type { Peer } from './switch/peer.ts';

const MAX_ADDRESSES_PER_DIAL = 256;
const NS_PER_MS = 1_000_000n;

export const networkActor: NodeActor<'network'> = async (context) => {
  const network = await startNetwork(context);
  const connectionTo = (id: string) => network.peers.get(id)?.connection;
  return {
    handlers: {
      send({ peers, channel, messages }) {
        for (const id of peers) connectionTo(id)?.send(channel, messages);
      },
      drain: ({ peer, channel }) => connectionTo(peer)?.drain(channel),
      drop: ({ peer, reason }) => connectionTo(peer)?.close(new Disconnected(reason)),
      nodeInfo: () => network.ourInfo,
      peers: () => [...network.peers.values()].map(statusOf),
      dial(message) {
        for (const address of parseAll(message.addresses)) network.dial(address, message);
      },
    },
    stop: () => network.stop(),
  };
};

function statusOf({ info, outbound, remote, connectedAtMs, connection }: Peer): PeerStatus {
  const connectedAt = BigInt(connectedAtMs) * NS_PER_MS;
  return { nodeInfo: info, outbound, remoteIp: remote.host, connectedAt, ...connection.status() };
}

function parseAll(addresses: string[]): PeerAddress[] {
  if (addresses.length > MAX_ADDRESSES_PER_DIAL) {
    throw new Refusal(`there are ${addresses.length} addresses, over the limit of ${MAX_ADDRESSES_PER_DIAL}`);
  }
  try {
    return addresses.map(parsePeerAddress);
  } catch (error) {
    throw isBadData(error) ? new Refusal(error.message) : error;
  }
}
