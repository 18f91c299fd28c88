/**
 * The network actor, which finds peers and carries the reactors' messages over CometBFT's P2P protocol.
 * Its encrypted, authenticated connection also serves the remote signer.
 */
export { Disconnected } from './disconnected.ts';
export { networkActor } from './network-actor.ts';
export { openSecretConnection, type SecretConnection } from './secret-connection.ts';
export { SocketReader } from './socket-reader.ts';
