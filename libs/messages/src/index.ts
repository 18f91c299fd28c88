/**
 * The protocol of each of a node's actors, and the peer channels that each owns.
 * Actors share these types and never each other's code.
 */
export * from './channels.ts';
export * from './consensus.ts';
export type * from './evidence.ts';
export type * from './execution.ts';
export type * from './mempool.ts';
export type * from './network.ts';
export type * from './node.ts';
export type * from './readers.ts';
export type * from './services.ts';
export type * from './sync.ts';
