/**
 * The JSON that CometBFT's RPC uses for the chain's types, as shapes that both write and read it.
 * Reading checks the spelling of each field and none of the chain's rules: `json.header.fromJson(parsed)`.
 */
export { block, blockMeta, blockWithId, evidence } from './blocks.ts';
export { blockId, commit, header, lightBlock, partSetHeader, proposal, signedHeader, vote } from './headers.ts';
export { params } from './params.ts';
export { type TxProof } from './proofs.ts';
export {
  blockEvents,
  blockResults,
  type FoundTx,
  foundTx,
  infoResponse,
  queryResponse,
  sparseBlockResults,
  sparseTxResult,
  txResult,
} from './results.ts';
export { base64, flag, hex, int32, int53, int64, orZero, text, time, uint32, uint64 } from './scalars.ts';
export {
  isJsonObject,
  keyed,
  list,
  nullable,
  object,
  optional,
  readAt,
  type Shape,
  under,
  withAliases,
} from './shape.ts';
export { publicKey, validator, validatorSet } from './validators.ts';
