/**
 * The node's RPC, with the routes of CometBFT v0.38 over URI, JSON-RPC and WebSocket.
 * The server knows nothing of the node, so other commands serve their own tables with it.
 */
export { rpcActor } from './actor.ts';
export { chainRoutes } from './routes/chain.ts';
export { genesisRoutes } from './routes/genesis.ts';
export { searchRoutes } from './routes/search.ts';
export { RawJson, RpcError } from './server/envelope.ts';
export { param } from './server/params.ts';
export { type RpcCall, type WebSocketChannel, route, type Routes } from './server/route.ts';
export { type RpcServer, serveRpc } from './server/server.ts';
