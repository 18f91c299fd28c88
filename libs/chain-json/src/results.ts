// What an app answers. CometBFT has two encoders for it: one writes every field, and the other leaves out empty
// ones. Which it uses depends on where the value sits, and clients have come to rely on each.
import type { abci, PublicKey } from '@encke/proto';
import { paramsUpdate } from './params.ts';
import { proofOps, type TxProof, txProof } from './proofs.ts';
import { base64, hex, int53, int64, orZero, text, uint32, uint64 } from './scalars.ts';
import {
  keyed,
  list,
  nullable,
  nullIfEmpty,
  object,
  omitIf,
  omitIfEmpty,
  optional,
  orEmpty,
  tagged,
  under,
  withAliases,
} from './shape.ts';

const attributes = list(object<abci.EventAttribute>({ key: orZero.text, value: orZero.text, index: orZero.flag }));
const sparseEvents = list(object<abci.Event>({ type: omitIf('', text), attributes: omitIfEmpty(attributes) }));

export const blockEvents = nullIfEmpty(sparseEvents);

/** Also the shape of an answer to CheckTx. */
export const txResult = object<abci.ExecTxResult>({
  code: orZero.uint32,
  data: nullIfEmpty(base64),
  log: orZero.text,
  info: orZero.text,
  gasWanted: orZero.int64,
  gasUsed: orZero.int64,
  events: list(object<abci.Event>({ type: orZero.text, attributes })),
  codespace: orZero.text,
});

/** A transaction's result inside a `Tx` event. */
export const sparseTxResult = object<abci.ExecTxResult>({
  code: omitIf(0, uint32),
  data: omitIfEmpty(base64),
  log: omitIf('', text),
  info: omitIf('', text),
  gasWanted: omitIf(0n, int64),
  gasUsed: omitIf(0n, int64),
  events: omitIfEmpty(sparseEvents),
  codespace: omitIf('', text),
});

const updatedKey = tagged<PublicKey>({
  ed25519: ['tendermint.crypto.PublicKey_Ed25519', under('ed25519', base64)],
  secp256k1: ['tendermint.crypto.PublicKey_Secp256K1', under('secp256k1', base64)],
});

const validatorUpdates = nullIfEmpty(
  list(object<abci.ValidatorUpdate>({ pubKey: under('Sum', updatedKey), power: omitIf(0n, int64) })),
);

/** The answer of `block_results`. */
export const blockResults = object<abci.ResponseFinalizeBlock & { height: number }>({
  height: int53,
  txResults: keyed('txs_results', nullIfEmpty(list(txResult))),
  events: keyed('finalize_block_events', blockEvents),
  validatorUpdates,
  consensusParamUpdates: nullable(paramsUpdate),
  appHash: nullIfEmpty(base64),
});

/** A block's results inside a `NewBlock` event. */
export const sparseBlockResults = object<abci.ResponseFinalizeBlock>({
  events: omitIfEmpty(sparseEvents),
  txResults: omitIfEmpty(list(txResult)),
  validatorUpdates,
  consensusParamUpdates: optional(paramsUpdate),
  appHash: omitIfEmpty(base64),
});

export interface FoundTx {
  hash: Buffer;
  height: number;
  index: number;
  txResult: abci.ExecTxResult;
  tx: Buffer;
  proof?: TxProof;
}

/** The answer of `tx`, and each match of `tx_search`. */
export const foundTx = object<FoundTx>({
  hash: hex,
  height: int53,
  index: orZero.uint32,
  txResult: orEmpty(txResult),
  tx: base64,
  proof: optional(txProof),
});

export const queryResponse = withAliases(
  { proofOps: 'proof_ops' },
  object<abci.ResponseQuery>({
    code: orZero.uint32,
    log: orZero.text,
    info: orZero.text,
    index: orZero.int64,
    key: nullIfEmpty(base64),
    value: nullIfEmpty(base64),
    proofOps: keyed('proofOps', nullable(proofOps)),
    height: orZero.int53,
    codespace: orZero.text,
  }),
);

export const infoResponse = object<abci.ResponseInfo>({
  data: omitIf('', text),
  version: omitIf('', text),
  appVersion: omitIf(0n, uint64),
  lastBlockHeight: omitIf(0, int53),
  lastBlockAppHash: omitIfEmpty(base64),
});
