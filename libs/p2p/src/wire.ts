// The layers of a peer's connection one by one, for the fuzzer and for peers that tests make.
export { AddressBook } from './address-book.ts';
export { Standing } from './admission.ts';
export { FrameOpener } from './frames.ts';
export { checkPeerInfo, describeNode, MAX_NODE_INFO_BYTES } from './node-info.ts';
export { PacketReader, PING, PONG } from './packets.ts';
export { PeerExchange } from './peer-exchange.ts';
export type { Peer } from './switchboard.ts';
