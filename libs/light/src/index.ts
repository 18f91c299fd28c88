/**
 * A light client: from one trusted block hash it verifies any other header, and cross-checks it with witnesses.
 * Its rules for trust and for attack evidence are plain functions, which the evidence pool shares.
 */
export type { WholeLightBlock } from '@encke/chain';
export { byzantineValidators, isLunatic } from './attack.ts';
export { LightClient } from './client.ts';
export { AttackDetected, NoSuchBlock, TrustExpired, Unavailable, WrongTrustHash } from './errors.ts';
export { fetchGenesis } from './genesis.ts';
export type { LightClientOptions } from './options.ts';
export type { Provider } from './provider.ts';
export { isQueryProven, verifyQuery } from './query-proof.ts';
export { RemoteError, RpcClient } from './rpc-client.ts';
export { RpcProvider } from './rpc-provider.ts';
export type { TrustPoint } from './store.ts';
export type { SignatureVerifier } from './trace-verifier.ts';
export { ONE_THIRD, trustingSignatures, type TrustLevel } from './trust.ts';
