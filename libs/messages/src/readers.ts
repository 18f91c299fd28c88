import type { Ask } from '@encke/actors';
import type { RoundEvent } from './consensus.ts';

/**
 * The block at `height`, its results and its state are stored, and the app has committed it. Execution also sends
 * it once at start, with the last height or 0, and when it adopts a snapshot.
 */
export interface Committed {
  kind: 'committed';
  height: number;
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
}

/** A transaction with its encoded ExecTxResult. */
export interface IndexedTx extends TxPosition {
  tx: Buffer;
  result: Buffer;
}

/** Each ask waits until `through` is indexed. A bad query, or a search that runs out of time, is refused. */
export type IndexerProtocol =
  | Committed
  | Ask<{ kind: 'findTx'; hash: Buffer; through: number }, IndexedTx | undefined>
  | Ask<{ kind: 'searchTxs'; through: number } & Search, { total: number; txs: IndexedTx[] }>
  | Ask<{ kind: 'searchBlocks'; through: number } & Search, { total: number; heights: number[] }>;

export type CompanionProtocol = Committed;

export type RpcProtocol = Committed | { kind: 'roundEvent'; event: RoundEvent };
