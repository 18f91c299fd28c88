// The layers of a peer's connection one by one, for the fuzzer and for peers that tests make.
export { AddressBook } from './pex/address-book.ts';
export { PeerRoles } from './switch/admission.ts';
export { checkPeerInfo, describeNode, MAX_NODE_INFO_BYTES } from './transport/node-info.ts';
export { PacketReader, PING, PONG } from './connection/packets.ts';
export { PeerExchange } from './pex/peer-exchange.ts';
export type { Peer } from './switch/peer.ts';
