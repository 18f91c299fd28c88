/**
 * The rules of the chain, as plain functions over plain data: blocks, votes, commits, evidence, validator sets
 * and the state that leads from one block to the next. A function that finds a rule broken throws Invalid.
 */
export {
  type BlockContents,
  decodeBlock,
  type DecodedBlock,
  framedTxBytes,
  makeBlock,
  maxDataBytes,
  nextBlockTime,
  validateBlock,
} from './block.ts';
export { blockIdKey, checkBlockId, isComplete, isNil, NIL_BLOCK_ID, sameBlockId, sameParts } from './block-id.ts';
export {
  commitOfVotes,
  commitSignatures,
  ensureSigned,
  extensionSignatures,
  votesOfCommit,
  withEmptyExtensions,
  withoutExtensions,
} from './commits.ts';
export {
  checkEvidence,
  duplicateVoteEvidence,
  evidenceBytes,
  evidenceHeight,
  hashEvidence,
  isExpired,
  misbehaviorOf,
} from './evidence.ts';
export { checkHeader, hashHeader, MAX_CHAIN_ID_BYTES } from './header.ts';
export { ensure, ensureSame, hex, Invalid, isBadData } from './invalid.ts';
export { checkLightBlock, type WholeLightBlock } from './light-block.ts';
export {
  checkParams,
  DEFAULT_PARAMS,
  extensionsEnabled,
  hashParams,
  MAX_BLOCK_BYTES,
  maxBlockBytes,
  mergeParams,
  type Params,
} from './params.ts';
export { checkPart, MAX_PARTS, PART_BYTES, partSetHeaderOf, splitIntoParts } from './parts.ts';
export { type ChainState, type Genesis, genesisState, hashResults, nextHeight, stateAfter } from './state.ts';
export { currentTime, formatTime, NANOS_PER_MS, parseTime } from './time.ts';
export {
  byPower,
  checkPublicKey,
  createValidators,
  findValidator,
  hashValidators,
  indexOfValidator,
  isOverOneThird,
  isOverTwoThirds,
  NO_VALIDATORS,
  proposerOf,
  rotateProposer,
  totalPower,
  updateValidators,
} from './validators.ts';
export { ABCI_VERSION, BLOCK_PROTOCOL, COMETBFT_VERSION, P2P_PROTOCOL } from './versions.ts';
export {
  checkProposal,
  checkVote,
  extensionSignature,
  extensionSignBytes,
  isExtensible,
  isVoteType,
  proposalSignature,
  proposalSignBytes,
  voteSignature,
  voteSignBytes,
  type VoteType,
} from './votes.ts';
