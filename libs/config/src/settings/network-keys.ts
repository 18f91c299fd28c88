import { usableIds, withoutNonTcpScheme } from './key-adjustments.ts';
import { addressOrEmpty, nodeIds, peerAddresses, required } from './key-checks.ts';
import { count, file, list, text, timer, toggle } from './key-kinds.ts';
import { parseListenAddress } from '../sockets/listen-address.ts';

export const RPC_KEYS = {
  laddr: text('tcp://127.0.0.1:26657', 'Where the RPC listens. Empty turns it off.').checked((addresses) =>
    addresses.split(',').forEach((address) => addressOrEmpty(address.trim())),
  ),
  corsAllowedOrigins: list([], 'Origins whose pages may call the RPC. "*" is any.'),
  corsAllowedMethods: list(['HEAD', 'GET', 'POST'], 'HTTP methods that those pages may use.'),
  corsAllowedHeaders: list(
    ['Origin', 'Accept', 'Content-Type', 'X-Requested-With', 'X-Server-Time'],
    'Headers that those pages may send.',
  ),
  grpcLaddr: text('', 'Where the gRPC broadcast service listens. Empty turns it off.').checked(addressOrEmpty),
  grpcMaxOpenConnections: count(900, 'Most gRPC connections. 0 is no limit.'),
  unsafe: toggle(false, 'Serve the routes that control the node, such as dial_peers.'),
  maxOpenConnections: count(900, 'Most HTTP and WebSocket connections. 0 is no limit.'),
  maxSubscriptionClients: count(100, 'Most clients with subscriptions.'),
  maxSubscriptionsPerClient: count(5, 'Most subscriptions of one client.'),
  experimentalSubscriptionBufferSize: count(200, 'Round events, such as Vote, held for one subscription.'),
  experimentalWebsocketWriteBufferSize: count(200, 'Messages that CometBFT holds for one WebSocket.').with({
    noEffect: "a slow client's answers and events wait until it has read, and none is dropped",
  }),
  experimentalCloseOnSlowClient: toggle(false, 'Disconnect a subscriber whose round events overflow.'),
  timeoutBroadcastTxCommitMs: timer('10s', 'How long broadcast_tx_commit waits for the block.'),
  maxRequestBatchSize: count(10, 'Most calls in one JSON-RPC batch. 0 is no limit.'),
  maxBodyBytes: count(1000000, 'Largest request body.'),
  maxHeaderBytes: count(1048576, 'Largest request head.'),
  tlsCertFile: file('', 'Certificate chain for HTTPS, relative to the config folder.', 'config'),
  tlsKeyFile: file('', "The certificate's private key, relative to the config folder.", 'config'),
  pprofLaddr: text('', 'Where CPU profiles are served, besides debug.sock in the home. Keep it private.').checked(
    addressOrEmpty,
  ),
};

export const P2P_KEYS = {
  laddr: text('tcp://0.0.0.0:26656', 'Where peers connect.').adjusted(withoutNonTcpScheme).checked(parseListenAddress),
  externalAddress: text('', 'The host:port that peers are told to dial, if it differs.')
    .adjusted(withoutNonTcpScheme)
    .checked(addressOrEmpty),
  seeds: list('', 'Nodes to ask for addresses, as ID@host:port with commas between.').checked(peerAddresses),
  persistentPeers: list('', 'Nodes to stay connected to, as ID@host:port with commas between.').checked(peerAddresses),
  addrBookFile: file('config/addrbook.json', 'Where known addresses are kept.').checked(required),
  addrBookStrict: toggle(true, 'Keep only public addresses. Turn it off on a private network.'),
  maxNumInboundPeers: count(40, 'Most peers that dialled this node.'),
  maxNumOutboundPeers: count(10, 'Most peers that this node dials, beside persistent ones.'),
  unconditionalPeerIds: list('', 'IDs of peers that are exempt from both limits.').checked(nodeIds),
  persistentPeersMaxDialPeriodMs: timer('0s', 'Longest pause between dials of a persistent peer. 0s sets no cap.'),
  flushThrottleTimeoutMs: timer('100ms', "CometBFT's pause before it sends messages.").with({
    noEffect: 'messages leave in one write as soon as the work at hand is done',
  }),
  maxPacketMsgPayloadSize: count(1024, 'Largest packet payload. All nodes of a network must agree on it.', 1),
  sendRate: count(5120000, 'Bytes a second sent to one peer.'),
  recvRate: count(5120000, 'Bytes a second taken from one peer.'),
  pex: toggle(true, 'Exchange addresses with peers.'),
  seedMode: toggle(false, 'Only crawl the network and hand out addresses. Needs pex.'),
  privatePeerIds: list('', 'IDs of peers whose addresses are never passed on.').adjusted(usableIds),
  allowDuplicateIp: toggle(false, 'Accept several peers from one IP address.'),
  handshakeTimeoutMs: timer('20s', 'How long a new peer has to introduce itself.'),
  dialTimeoutMs: timer('3s', 'How long a dial may take.'),
};
