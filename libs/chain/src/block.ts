import { merkleRootOfHashes, sha256Each, type SignatureCheck } from '@encke/crypto';
import { Block, type Commit, type Evidence, varintSize } from '@encke/proto';
import { sameBlockId } from './block-id.ts';
import { checkCommit, commitSignatures, hashCommit, medianTime } from './commits.ts';
import { canonicalEvidence, checkEvidence, evidenceBytes, hashEvidenceList } from './evidence.ts';
import { checkHeader, hashHeader } from './header.ts';
import { ensure, ensureSame, hex } from './invalid.ts';
import { hashParams, maxBlockBytes } from './params.ts';
import { type ChainState, nextHeight } from './state.ts';
import { formatTime } from './time.ts';
import { findValidator, hashValidators } from './validators.ts';
import { BLOCK_PROTOCOL } from './versions.ts';

/** A well-formed block whose contents match its header, with its bytes and hashes so that they are made once. */
export interface DecodedBlock extends Block {
  lastCommit: Commit;
  bytes: Buffer;
  hash: Buffer;
  /** The SHA-256 of each transaction, end to end. */
  txHashes: Buffer;
}

export interface BlockContents {
  txs: Buffer[];
  evidence: Evidence[];
  lastCommit: Commit;
  proposerAddress: Buffer;
}

// The most that the rest of a block can take. All nodes must use the same figures.
const MAX_FRAMING_BYTES = 11;
const MAX_HEADER_BYTES = 626;
const MAX_COMMIT_BASE_BYTES = 94;
const MAX_COMMIT_SIG_BYTES = 111;

/** What a transaction takes in a block, with its protobuf framing. */
export function framedTxBytes(txBytes: number): number {
  return 1 + varintSize(txBytes) + txBytes;
}

/** The room for framed transactions in the next block. Negative if `block.max_bytes` is too small for any block. */
export function maxDataBytes(state: ChainState, bytesOfEvidence = 0): number {
  // CometBFT sizes the commit by the current validators, but the last block's validators signed it. If the set has
  // shrunk, that could make the block too large for anyone to prevote, so the larger set counts.
  const signers = Math.max(state.validators.validators.length, state.lastValidators.validators.length);
  const commitBytes = MAX_COMMIT_BASE_BYTES + MAX_COMMIT_SIG_BYTES * signers;
  return maxBlockBytes(state.params) - MAX_FRAMING_BYTES - MAX_HEADER_BYTES - commitBytes - bytesOfEvidence;
}

export function nextBlockTime(state: ChainState, lastCommit: Commit): bigint {
  return state.lastBlockHeight === 0 ? state.lastBlockTime : medianTime(lastCommit, state.lastValidators);
}

/** The hashes in the next header that the state alone fixes. */
function hashesOfState(state: ChainState) {
  return {
    appHash: state.appHash,
    consensusHash: hashParams(state.params),
    lastResultsHash: state.lastResultsHash,
    validatorsHash: hashValidators(state.validators),
    nextValidatorsHash: hashValidators(state.nextValidators),
  };
}

export function makeBlock(
  state: ChainState,
  { txs, evidence, lastCommit, proposerAddress }: BlockContents,
): DecodedBlock {
  const txHashes = sha256Each(txs);
  const header = {
    version: { block: BLOCK_PROTOCOL, app: state.appVersion },
    chainId: state.chainId,
    height: nextHeight(state),
    time: nextBlockTime(state, lastCommit),
    lastBlockId: state.lastBlockId,
    lastCommitHash: hashCommit(lastCommit),
    dataHash: merkleRootOfHashes(txHashes),
    evidenceHash: hashEvidenceList(evidence),
    proposerAddress,
    ...hashesOfState(state),
  };
  const block = { header, data: { txs }, evidence: { evidence: evidence.map(canonicalEvidence) }, lastCommit };
  return { ...block, bytes: Block.encode(block), hash: hashHeader(header), txHashes };
}

/** Decodes a block and makes the stateless checks, CometBFT's ValidateBasic. Throws Invalid or DecodeError. */
export function decodeBlock(bytes: Buffer): DecodedBlock {
  const { header, data, evidence, lastCommit } = Block.decode(bytes);
  checkHeader(header);
  ensure(lastCommit, 'a block lacks its last commit');
  checkCommit(lastCommit);
  evidence.evidence.forEach(checkEvidence);
  const txHashes = sha256Each(data.txs);
  ensureSame('lastCommitHash', header.lastCommitHash, hashCommit(lastCommit));
  ensureSame('dataHash', header.dataHash, merkleRootOfHashes(txHashes));
  ensureSame('evidenceHash', header.evidenceHash, hashEvidenceList(evidence.evidence));
  return { header, data, evidence, lastCommit, bytes, hash: hashHeader(header), txHashes };
}

/**
 * Checks that the block can follow the state, provided that the returned signatures hold and that the evidence
 * pool accepts its evidence. `verified` is a commit for the last block whose signatures were verified before.
 */
export function validateBlock(state: ChainState, block: DecodedBlock, verified?: Commit): SignatureCheck[] {
  const { header, lastCommit } = block;
  const ensureEqual = (name: string, actual: string | number | bigint, expected: typeof actual) =>
    ensure(actual === expected, () => `the ${name} is ${actual}, expected ${expected}`);
  ensureEqual('app version', header.version.app, state.appVersion);
  ensureEqual('chain id', header.chainId, state.chainId);
  ensureEqual('height', header.height, nextHeight(state));
  ensure(
    sameBlockId(header.lastBlockId, state.lastBlockId),
    () => `the block doesn't follow ${hex(state.lastBlockId.hash)}`,
  );
  const hashes = hashesOfState(state);
  for (const field of Object.keys(hashes) as (keyof typeof hashes)[]) ensureSame(field, header[field], hashes[field]);
  ensure(
    findValidator(state.validators, header.proposerAddress),
    () => `the proposer ${hex(header.proposerAddress)} is not a validator`,
  );
  const [size, limit] = [evidenceBytes(block.evidence.evidence), state.params.evidence.maxBytes];
  ensure(size <= limit, () => `the block has ${size} bytes of evidence, and the limit is ${limit}`);

  const isFirst = state.lastBlockHeight === 0;
  ensure(!isFirst || lastCommit.signatures.length === 0, 'the first block has commit signatures');
  const checks = isFirst
    ? []
    : commitSignatures(
        state.chainId,
        state.lastValidators,
        state.lastBlockHeight,
        state.lastBlockId,
        lastCommit,
        verified,
      );
  const time = nextBlockTime(state, lastCommit);
  ensure(header.time === time, () => `the time is ${formatTime(header.time)}, expected ${formatTime(time)}`);
  ensure(isFirst || time > state.lastBlockTime, () => `the time ${formatTime(time)} is not after the last block's`);
  return checks;
}
