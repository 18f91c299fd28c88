/**
 * CometBFT's SecretConnection: a handshake in which both ends prove their keys, and encrypted frames after it.
 * Peers and the remote signer both talk over it, in messages that are prefixed with their length.
 */
export { DelimitedCursor } from './delimited.ts';
export { Disconnected, endsConnection } from './disconnected.ts';
export { FrameOpener, FrameSealer } from './frames.ts';
export { openSecretConnection, type SecretConnection } from './secret-connection.ts';
export { SocketReader } from './socket-reader.ts';
