// `encke/light`
export {
  AttackDetected,
  LightClient,
  NoSuchBlock,
  TrustExpired,
  Unavailable,
  verifyQuery,
  WrongTrustHash,
} from '@encke/light';
export type {
  LightClientOptions,
  Provider,
  SignatureVerifier,
  TrustLevel,
  TrustPoint,
  WholeLightBlock,
} from '@encke/light';
export type { SignatureCheck } from '@encke/crypto';
