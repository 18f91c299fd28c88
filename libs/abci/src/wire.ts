// The two ends of an ABCI socket, for the fuzzer.
export { DIALECTS } from './protocol/dialect.ts';
export { FrameReader, joinFrames } from './protocol/frames.ts';
export { Lanes } from './host/lanes.ts';
export { sessions } from './server/serve.ts';
export { SocketClient } from './client/socket-client.ts';
export { serveSocket } from './server/socket-server.ts';
export type { Envelope } from './protocol/transport.ts';
