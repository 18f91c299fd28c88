import { Channel, type PeerId } from '@encke/messages';
import type { Metrics } from '@encke/telemetry';
import type { TrafficDirection } from '../connection/mconnection.ts';
import type { Peer } from './peer.ts';

const named = (prefix: string, names: string) => names.split(' ').map((name) => `${prefix}_${name}`);
const CONSENSUS = named(
  'consensus',
  'NewRoundStep NewValidBlock Proposal ProposalPOL BlockPart Vote HasVote VoteSetMaj23 VoteSetBits',
);
const STATESYNC = named('statesync', 'SnapshotsRequest SnapshotsResponse ChunkRequest ChunkResponse');

/** CometBFT's names for a channel's messages, in the order of their protobuf field numbers. */
const MESSAGE_TYPES: Record<number, string[] | undefined> = {
  [Channel.pex]: named('p2p', 'PexRequest PexAddrs'),
  [Channel.consensusState]: CONSENSUS,
  [Channel.consensusData]: CONSENSUS,
  [Channel.consensusVote]: CONSENSUS,
  [Channel.consensusVoteBits]: CONSENSUS,
  [Channel.mempool]: ['mempool_Txs'],
  [Channel.evidence]: ['types_EvidenceList'],
  [Channel.blocksync]: named('blocksync', 'BlockRequest NoBlockResponse BlockResponse StatusRequest StatusResponse'),
  [Channel.snapshot]: STATESYNC,
  [Channel.chunk]: STATESYNC,
};

export type CountTraffic = (peer: Peer, direction: TrafficDirection, channel: number, messages: Buffer[]) => void;

type ByteTotals<Key> = Record<TrafficDirection, Map<Key, number>>;
const newTotals = <Key>(): ByteTotals<Key> => ({ send: new Map<Key, number>(), receive: new Map<Key, number>() });
const add = <Key>(sums: Map<Key, number>, key: Key, bytes: number) => sums.set(key, (sums.get(key) ?? 0) + bytes);

/** Defines the network's metrics. Each scrape rebuilds them from totals, so a peer's series end when it disconnects. */
export function measureTraffic(metrics: Metrics, peers: () => ReadonlyMap<PeerId, Peer>): CountTraffic {
  const count = metrics.gauge('p2p_peers', 'Connected peers.');
  const pending = metrics.gauge('p2p_peer_pending_send_bytes', 'Bytes that wait to be sent to a peer.', ['peer_id']);
  const counters = (['send', 'receive'] as const).map((direction) => ({
    direction,
    ofPeer: metrics.counter(`p2p_peer_${direction}_bytes_total`, 'Bytes by peer and channel.', ['peer_id', 'chID']),
    ofType: metrics.counter(`p2p_message_${direction}_bytes_total`, 'Bytes by type of message.', ['message_type']),
  }));
  const byPeer = new WeakMap<Peer, ByteTotals<number>>();
  const byType = newTotals<string>();

  metrics.onScrape(() => {
    count.set(peers().size);
    pending.reset();
    for (const { id, connection } of peers().values()) pending.set({ peer_id: id }, connection.queuedBytes);
    for (const { direction, ofPeer, ofType } of counters) {
      ofType.reset();
      for (const [type, bytes] of byType[direction]) ofType.inc({ message_type: type }, bytes);
      ofPeer.reset();
      for (const peer of peers().values()) {
        for (const [channel, bytes] of byPeer.get(peer)?.[direction] ?? []) {
          ofPeer.inc({ peer_id: peer.id, chID: `0x${channel.toString(16)}` }, bytes);
        }
      }
    }
  });

  return (peer, direction, channel, messages) => {
    const totals = byPeer.get(peer) ?? newTotals();
    byPeer.set(peer, totals);
    for (const message of messages) {
      const field = (message[0] ?? 0) >> 3;
      add(byType[direction], MESSAGE_TYPES[channel]?.[field - 1] ?? 'other', message.length);
      add(totals[direction], channel, message.length);
    }
  };
}
