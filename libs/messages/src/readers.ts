import type { Ask } from '@encke/actors';
import type { abci, Block, BlockId, Evidence, Header } from '@encke/proto';
import type { RoundEvent } from './consensus.ts';

/**
 * The block at `height`, its results and its state are stored, and the app has committed it. Execution also sends
 * it once at start, with the last height or 0, and when it adopts a snapshot.
 */
export interface BlockCommitted {
  kind: 'committed';
  height: number;
  /** The app needs no block below this. They are pruned once each cursor has released them. */
  retainHeight?: number;
}

export interface TxPosition {
  height: number;
  index: number;
}

export interface Search {
  query: string;
  order: 'asc' | 'desc';
  offset: number;
  limit: number;
  /** Chosen by the sender, for `cancelSearch`. */
  id?: number;
  maxBytes?: number;
}

/** A transaction with its encoded ExecTxResult. */
export interface IndexedTx extends TxPosition {
  tx: Buffer;
  result: Buffer;
}

/** A match that was too large to return. `bytes` is the size of the transaction and its result. */
export interface UnreadTx extends TxPosition {
  bytes: number;
}

export interface FoundTxs {
  total: number;
  txs: IndexedTx[];
  unread?: UnreadTx[];
}

/**
 * Each ask waits until `through` is indexed. A bad query, or a search that runs out of time, is refused. Transactions
 * that together exceed `maxBytes` all come unread, for `readTx` to fetch one by one.
 */
export type IndexerProtocol =
  | BlockCommitted
  | Ask<{ kind: 'findTx'; hash: Buffer; through: number; maxBytes?: number }, IndexedTx | UnreadTx | undefined>
  | Ask<{ kind: 'searchTxs'; through: number } & Search, FoundTxs>
  | Ask<{ kind: 'searchBlocks'; through: number } & Search, { total: number; heights: number[] }>
  | Ask<{ kind: 'readTx' } & TxPosition, IndexedTx>
  /** The search with this id is refused, unless it has ended. */
  | { kind: 'cancelSearch'; id: number };

export type CompanionProtocol = BlockCommitted;

/** The events of a committed block, in this order. These are read from the store, so they can be replayed. */
export type StoredEvent = { height: number } & (
  | { name: 'NewBlock'; block: Block; blockId: BlockId; results: abci.ResponseFinalizeBlock }
  | { name: 'NewBlockHeader'; header: Header }
  | { name: 'NewBlockEvents'; events: abci.Event[]; numTxs: number }
  | { name: 'NewEvidence'; evidence: Evidence }
  | { name: 'Tx'; index: number; tx: Buffer; result: abci.ExecTxResult }
  | { name: 'ValidatorSetUpdates'; updates: abci.ValidatorUpdate[] }
);

export type ChainEvent = StoredEvent | RoundEvent;

/** Subscriptions for code in the node's own process. `iterateEvents` of the events library speaks this. */
export type LocalSubscriptionProtocol =
  /** Gives the subscription's id. A bad query or a pruned height is refused. */
  | Ask<{ kind: 'subscribe'; query: string; fromHeight?: number }, number>
  /** Waits for at least one event. It gives none once the subscription has ended, with the problem if it was aborted. */
  | Ask<{ kind: 'nextEvents'; id: number }, { events: ChainEvent[]; problem?: string }>
  | { kind: 'unsubscribe'; id: number };

export type RpcProtocol =
  | BlockCommitted
  | { kind: 'roundEvent'; event: RoundEvent }
  /** Where it listens, as `tcp://host:port` or `unix://path`. It tells the port that 0 stood for. */
  | Ask<{ kind: 'addresses' }, string[]>
  | LocalSubscriptionProtocol;
