import type { PeerId } from '@encke/messages';
import type { p2p } from '@encke/proto';
import type { Endpoint } from '../address.ts';
import type { MConnection } from '../connection/mconnection.ts';

/** What the switch knows of a peer before the two have exchanged their node info. */
export interface PeerIdentity {
  id: PeerId;
  outbound: boolean;
  remote: Endpoint;
}

export interface Peer extends PeerIdentity {
  info: p2p.NodeInfo;
  connectedAtMs: number;
  connection: Pick<MConnection, 'send' | 'drain' | 'ping' | 'flushStop' | 'close' | 'status' | 'queuedBytes'>;
}

const STABLE_MS = 10_000;

/** A connection that ends sooner counts as a failed dial, so that a peer which keeps hanging up isn't hammered. */
export const wasStable = (peer: Peer): boolean => Date.now() - peer.connectedAtMs >= STABLE_MS;

export interface PeerObserver {
  peerUp(peer: Peer): void;
  peerDown(peer: Peer): void;
}
