import type { Ask } from '@encke/actors';
import type { SignatureCheck } from '@encke/crypto';
import type { abci } from '@encke/proto';

/** The app answers the calls on one connection in order, and no connection waits for another. */
export type ConnectionName = 'consensus' | 'mempool' | 'query' | 'snapshot';

/** The app that runs inside the node. Actors reach it through `connectApp`, as they do any other. */
export type AppProtocol =
  | Ask<{ kind: 'call'; connection: ConnectionName; request: abci.Request }, abci.Response>
  | Ask<{ kind: 'checkTxs'; connection: ConnectionName; txs: Buffer[]; type: number }, abci.ResponseCheckTx[]>;

/** The pool of threads for signatures that come in bulk or are slow to verify. */
export type VerifierProtocol = Ask<{ kind: 'verify'; checks: SignatureCheck[] }, boolean>;
