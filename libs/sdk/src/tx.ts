import type { Coin } from './coins.ts';
import type { PubKey } from './pub-keys.ts';

export const MAX_SIGNERS = 20;

export interface TxSigner {
  readonly address: string;
  /** It may be left out once the chain knows it. */
  readonly pubKey: PubKey | undefined;
  readonly sequence: bigint;
  readonly isDirect: boolean;
  readonly signature: Buffer;
}

/** A well-formed transaction, of which nothing is verified until middleware does so. */
export interface Tx {
  readonly bytes: Buffer;
  readonly bodyBytes: Buffer;
  readonly authInfoBytes: Buffer;
  readonly messages: readonly { readonly typeUrl: string; readonly value: unknown }[];
  /** In the order in which the messages name them, and then the payer. */
  readonly signers: readonly TxSigner[];
  readonly memo: string;
  /** The last height at which it may run, or 0 for any. */
  readonly timeoutHeight: bigint;
  readonly fee: readonly Coin[];
  readonly feePayer: string;
  readonly gasLimit: bigint;
}
