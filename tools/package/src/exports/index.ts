// `encke`. Each name in this folder is a promise for all later releases, and the manual must list it.
export { startNode, TxRejected } from '@encke/engine';
export type {
  AppFactory,
  CommittedTx,
  EventOptions,
  NewChain,
  NodeHandle,
  NodeOptions,
  QueryOptions,
  SentTx,
} from '@encke/engine';
export type { ChainEvent, HeightRoundStep, RoundEvent, StoredEvent } from '@encke/messages';
export type {
  Block,
  BlockId,
  Commit,
  CommitSig,
  Data,
  DuplicateVoteEvidence,
  Evidence,
  EvidenceList,
  Header,
  LightBlock,
  LightClientAttackEvidence,
  PartSetHeader,
  SignedHeader,
  Validator,
  ValidatorSet,
  Version,
  Vote,
} from '@encke/proto';
