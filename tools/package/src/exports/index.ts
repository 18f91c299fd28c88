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
export type { ChainEvent } from '@encke/messages';
