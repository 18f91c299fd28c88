// The routes `status` and `net_info`.
import { currentTime, findValidator, formatTime, hex } from '@encke/chain';
import * as json from '@encke/chain-json';
import type { Config } from '@encke/config';
import { addressOf } from '@encke/crypto';
import type { CommittedChain } from '@encke/events';
import type { NodeContext, PeerStatus } from '@encke/messages';
import { EMPTY, type p2p, type PublicKey, type ValidatorSet } from '@encke/proto';
import { route, type Routes } from '../server/route.ts';

const NANOS_PER_SECOND = 1e9;

const nodeInfo = json.object<p2p.NodeInfo>({
  protocolVersion: json.object<p2p.ProtocolVersion>({ p2p: json.uint64, block: json.uint64, app: json.uint64 }),
  id: json.text,
  listenAddr: json.text,
  network: json.text,
  version: json.text,
  channels: json.hex,
  moniker: json.text,
  other: json.object<p2p.NodeInfoOther>({ txIndex: json.text, rpcAddress: json.text }),
});

function chainEnd(end: 'latest' | 'earliest', chain: CommittedChain, height: number) {
  const meta = chain.store.blockMeta(height);
  return {
    [`${end}_block_hash`]: hex(meta?.blockId.hash ?? EMPTY),
    [`${end}_app_hash`]: hex(meta?.header.appHash ?? EMPTY),
    [`${end}_block_height`]: String(height),
    [`${end}_block_time`]: formatTime(meta?.header.time ?? 0n),
  };
}

function validatorInfo(validators: ValidatorSet | undefined, key: PublicKey | undefined) {
  const address = key ? addressOf(key) : EMPTY;
  return {
    address: hex(address),
    pub_key: key ? json.publicKey.toJson(key) : null,
    voting_power: String((validators && findValidator(validators, address)?.votingPower) ?? 0n),
  };
}

/** Traffic is counted and not sampled, so every rate is the average over the connection's life. */
function monitor(start: bigint, duration: bigint, bytes: number) {
  const rate = String(duration > 0n ? Math.round((bytes * NANOS_PER_SECOND) / Number(duration)) : 0);
  return {
    Start: formatTime(start),
    Bytes: String(bytes),
    Samples: '0',
    InstRate: rate,
    CurRate: rate,
    AvgRate: rate,
    PeakRate: rate,
    BytesRem: '0',
    Duration: String(duration),
    Idle: '0',
    TimeRem: '0',
    Progress: 0,
    Active: true,
  };
}

function peerInfo(peer: PeerStatus) {
  const duration = currentTime() - peer.connectedAt;
  return {
    node_info: nodeInfo.toJson(peer.nodeInfo),
    is_outbound: peer.outbound,
    connection_status: {
      Duration: String(duration),
      SendMonitor: monitor(peer.connectedAt, duration, peer.bytesSent),
      RecvMonitor: monitor(peer.connectedAt, duration, peer.bytesReceived),
      Channels: peer.channels.map(({ id, priority, queuedMessages, recentlySentBytes }) => ({
        ID: id,
        // Queues are bounded in bytes, not in messages.
        SendQueueCapacity: '0',
        SendQueueSize: String(queuedMessages),
        Priority: String(priority),
        RecentlySent: String(Math.round(recentlySentBytes)),
      })),
    },
    remote_ip: peer.remoteIp,
  };
}

export function statusRoutes(chain: CommittedChain, actors: NodeContext['actors'], config: Config): Routes {
  let known: { height: number; validators?: ValidatorSet } | undefined;
  /** Cached by height, since clients poll and each read recomputes proposer priorities. InitChain may still change the first. */
  function validators(): ValidatorSet | undefined {
    const height = chain.nextHeight;
    if (known?.height !== height || chain.tip === 0) known = { height, validators: chain.store.validators(height) };
    return known.validators;
  }

  return {
    status: route({
      params: {},
      async answer() {
        const [info, { active, validatorKey }] = await Promise.all([
          actors.network.ask({ kind: 'nodeInfo' }),
          actors.consensus.ask({ kind: 'status' }),
        ]);
        const latest = chain.highestHeight;
        return {
          node_info: nodeInfo.toJson(info),
          sync_info: {
            ...chainEnd('latest', chain, latest),
            ...chainEnd('earliest', chain, Math.min(chain.lowestHeight, latest)),
            catching_up: !active,
          },
          validator_info: validatorInfo(validators(), validatorKey),
        };
      },
    }),
    net_info: route({
      params: {},
      async answer() {
        const peers = await actors.network.ask({ kind: 'peers' });
        return {
          listening: true,
          listeners: [`OpenListener(@${config.p2p.externalAddress})`],
          n_peers: String(peers.length),
          peers: peers.map(peerInfo),
        };
      },
    }),
  };
}
