// The two ends of an ABCI socket, for the fuzzer.
export { DIALECTS } from './dialect.ts';
export { FrameReader, joinFrames } from './frames.ts';
export { Lanes } from './lanes.ts';
export { sessions } from './serve.ts';
export { SocketClient } from './socket-client.ts';
export { serveSocket } from './socket-server.ts';
export type { Envelope } from './transport.ts';
