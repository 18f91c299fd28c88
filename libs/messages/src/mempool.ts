import type { Ask } from '@encke/actors';
import type { abci } from '@encke/proto';
import type { PeerEvent, PeerId } from './network.ts';

/** The app's answer to a transaction, or why the mempool rejected it. */
export type TxOutcome = { response: abci.ResponseCheckTx } | { error: string };

export type MempoolProtocol =
  | PeerEvent
  /** Gives one outcome for each transaction. */
  | Ask<{ kind: 'submit'; txs: Buffer[] }, TxOutcome[]>
  /** Asks the app about a transaction without adding it. */
  | Ask<{ kind: 'checkTx'; tx: Buffer }, abci.ResponseCheckTx>
  /** The oldest transactions that fit, framing included, once any recheck has ended. A limit of -1 is none. */
  | Ask<{ kind: 'reap'; maxBytes: number; maxGas: bigint }, Buffer[]>
  /** The transaction for each of the concatenated hashes, if the mempool has it and `maxBytes` allows. */
  | Ask<{ kind: 'find'; txHashes: Buffer; maxBytes: number }, (Buffer | undefined)[]>
  /** Comes before each Commit. Answers once no CheckTx is in flight, and none is sent until `update`. */
  | Ask<{ kind: 'lock' }, void>
  /**
   * Comes after Commit, and with no transactions after the handshake or a snapshot. `txHashes` are the block's,
   * concatenated, and `failed` indexes those with a code other than 0. The limits are those for the next block.
   */
  | { kind: 'update'; height: number; txHashes: Buffer; failed: number[]; maxDataBytes: number; maxGas: bigint }
  /** Asks for one `txsAvailable` to consensus, as soon as there is a transaction for the block at `height`. */
  | { kind: 'awaitTxs'; height: number }
  /** A peer lags while it is catching up or is over a height behind, and gets no transactions then. A new peer lags. */
  | { kind: 'peerLags'; peer: PeerId; lags: boolean }
  /** The mempool's size, and its oldest `limit` transactions. */
  | Ask<{ kind: 'list'; limit: number }, { count: number; bytes: number; txs: Buffer[] }>
  | Ask<{ kind: 'flush' }, void>;
