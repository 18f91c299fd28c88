/**
 * ABCI, the interface between a node and its application, from both sides.
 * An `Application` runs inside the node or behind a server, and the node reaches any app through an `AppConnection`.
 */
export type { Application, BlockEnd, BlockStart, Loose, MethodResult } from './application.ts';
export type { AbciMethod, AppConnection, RequestOf } from './client/app-connection.ts';
export { connectApp } from './client/connect-app.ts';
export { dialApp, FIRST_RESPONSE_TIMEOUT_MS, type RemoteApp } from './client/dial.ts';
export { CONNECTION_LOST } from './errors.ts';
export { appActor } from './host/app-actor.ts';
export { DIALECT_NAMES, type DialectName } from './protocol/dialect.ts';
export { type TransportName, TRANSPORTS } from './protocol/transport.ts';
export { type AppServer, DEFAULT_ADDRESS, serve, type ServeOptions } from './server/serve.ts';
