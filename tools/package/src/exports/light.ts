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
export type { LightClientOptions, Provider, WholeLightBlock } from '@encke/light';
