/**
 * Agrees on one block at each height, by the Tendermint algorithm that `algorithm/rules.ts` spells out.
 * A pure core joins the algorithm to gossip, and a driver carries out its effects with a WAL and a signer.
 */
export { consensusActor, handlersOf } from './actor.ts';
export { ConsensusCore } from './core.ts';
export { ConsensusDriver } from './driver.ts';
export type { WalRecord } from './algorithm/effects.ts';
export { FileWal, isOwnWal, previousWalOf, readWal, type Wal } from './wal/wal.ts';
export { encodeWal } from './wal/format.ts';
