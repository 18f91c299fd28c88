// The two ends of an ABCI socket, for the fuzzer.
export { DIALECTS } from './protocol/dialect.ts';
export { FrameReader, joinFrames } from './protocol/frames.ts';
export { ConnectionQueues } from './host/connection-queues.ts';
export { requestHandlers } from './server/serve.ts';
export { SocketClient } from './client/socket-client.ts';
export { serveSocket } from './server/socket-server.ts';
export type { AbciMessage } from './protocol/transport.ts';
