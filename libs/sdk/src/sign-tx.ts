import type { PrivateKey } from '@encke/crypto';
import { cosmos, EMPTY } from '@encke/proto';
import { pubKeyOf, signMessage } from './auth/signatures.ts';
import { checkCoins, type Coin, coinToWire } from './coins.ts';
import type { PackedMessage } from './context.ts';
import { anyOf } from './message.ts';
import { packPubKey } from './pub-keys.ts';

export const DEFAULT_GAS_LIMIT = 200_000n;

export interface UnsignedTx {
  chainId: string;
  messages: readonly PackedMessage[];
  /** In the order in which the messages first name them. A secret is as in a validator's key file. */
  signers: readonly { key: PrivateKey; accountNumber: bigint; sequence: bigint }[];
  fee?: readonly Coin[];
  /** Default: 200,000. */
  gasLimit?: bigint;
  memo?: string;
  timeoutHeight?: bigint;
}

function encode(tx: UnsignedTx, sign: (key: PrivateKey, signDoc: Buffer) => Buffer): Buffer {
  const { chainId, signers, fee = [], gasLimit = DEFAULT_GAS_LIMIT, memo, timeoutHeight } = tx;
  const bodyBytes = cosmos.TxBody.encode(
    cosmos.TxBody.create({ messages: tx.messages.map(anyOf), memo, timeoutHeight }),
  );
  const authInfoBytes = cosmos.AuthInfo.encode({
    signerInfos: signers.map(({ key, sequence }) => ({
      publicKey: packPubKey(pubKeyOf(key)),
      modeInfo: { single: { mode: cosmos.SignMode.direct } },
      sequence,
    })),
    fee: cosmos.Fee.create({ amount: checkCoins(fee).map(coinToWire), gasLimit }),
    tip: EMPTY,
  });
  const signatures = signers.map(({ key, accountNumber }) =>
    sign(key, cosmos.SignDoc.encode({ bodyBytes, authInfoBytes, chainId, accountNumber })),
  );
  return cosmos.TxRaw.encode({ bodyBytes, authInfoBytes, signatures });
}

/** The bytes to broadcast, signed in direct mode. */
export const signTx = (tx: UnsignedTx): Buffer => encode(tx, signMessage);

/** The bytes to simulate. They are unsigned, so that the node can't broadcast them. */
export const txForSimulation = (tx: UnsignedTx): Buffer => encode(tx, () => EMPTY);
