/**
 * ABCI, the interface between a node and its application, from both sides.
 * An `Application` runs inside the node or behind a server, and the node reaches any app through an `AppConnection`.
 */
export { appActor } from './app-actor.ts';
export type { AppConnection, ConnectionName, Method, RequestOf, ResponseOf } from './app-connection.ts';
export { connectApp } from './app-connection.ts';
export type { Answer, Application, BlockEnd, BlockStart, Loose } from './application.ts';
export { fittingTxs } from './responses.ts';
