import type { Ask } from '@encke/actors';
import type { p2p } from '@encke/proto';

/** A node's id: 40 hex digits in lower case. */
export type PeerId = string;

/** What the network tells each reactor. A peer's messages come between its `peerUp` and its `peerDown`. */
export type PeerEvent =
  | { kind: 'peerUp'; peer: PeerId; channels: number[]; persistent: boolean }
  | { kind: 'peerDown'; peer: PeerId }
  /**
   * The whole messages that one read from the socket brought on one channel. They can be views into that read.
   * None is lost while the peer stays, except on a `lossy` channel whose owner stays congested.
   */
  | { kind: 'received'; peer: PeerId; channel: number; messages: Buffer[] };

export interface PeerStatus {
  nodeInfo: p2p.NodeInfo;
  outbound: boolean;
  remoteIp: string;
  connectedAt: bigint;
  bytesSent: number;
  bytesReceived: number;
  channels: { id: number; priority: number; queuedMessages: number; recentlySentBytes: number }[];
}

export type NetworkProtocol =
  /**
   * Queues messages for each peer that is connected and has the channel. None is dropped while the peer stays, and
   * a peer whose queue passes its bound is disconnected, so a sender of bulk paces itself with `drain`.
   */
  | { kind: 'send'; peers: PeerId[]; channel: number; messages: Buffer[] }
  /** Answers once all that was queued on the channel before has gone to the socket, or the peer has gone. */
  | Ask<{ kind: 'drain'; peer: PeerId; channel: number }, void>
  /** Disconnects a peer that broke the protocol. */
  | { kind: 'drop'; peer: PeerId; reason: string }
  | Ask<{ kind: 'nodeInfo' }, p2p.NodeInfo>
  | Ask<{ kind: 'peers' }, PeerStatus[]>
  /** Each address is `id@host:port`. A malformed one is refused. */
  | Ask<{ kind: 'dial'; addresses: string[]; persistent?: boolean; unconditional?: boolean; private?: boolean }, void>;
