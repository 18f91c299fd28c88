/**
 * ABCI, the interface between a node and its application, from both sides.
 * An `Application` runs inside the node or behind a server, and the node reaches any app through an `AppConnection`.
 */
export { appActor } from './host/app-actor.ts';
export type { AppConnection, ConnectionName, AbciMethod, RequestOf, ResponseOf } from './client/app-connection.ts';
export { connectApp } from './client/app-connection.ts';
export type { MethodResult, Application, BlockEnd, BlockStart, Loose } from './application.ts';
export { dialApp, FIRST_RESPONSE_TIMEOUT_MS, type RemoteApp } from './client/dial.ts';
export { DIALECT_NAMES, type DialectName } from './protocol/dialect.ts';
export { type AppServer, DEFAULT_ADDRESS, serve, type ServeOptions } from './server/serve.ts';
export { CONNECTION_LOST, type TransportName, TRANSPORTS } from './protocol/transport.ts';
