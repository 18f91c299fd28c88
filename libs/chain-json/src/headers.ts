// Headers, and the votes and commits that sign them.
import { NIL_BLOCK_ID } from '@encke/chain';
import {
  type BlockId,
  type Commit,
  type CommitSig,
  type Header,
  type LightBlock,
  type PartSetHeader,
  type Proposal,
  type SignedHeader,
  type Version,
  type Vote,
  ZERO_TIME,
} from '@encke/proto';
import { base64, hex, int32, int53, orZero, text, time, uint64 } from './scalars.ts';
import { keyed, list, nullable, nullIfEmpty, object, omitIf, orElse, orEmpty, withAliases } from './shape.ts';
import { validatorSet } from './validators.ts';

export const partSetHeader = object<PartSetHeader>({ total: orZero.uint32, hash: hex });
export const blockId = withAliases(
  { parts: 'part_set_header' },
  object<BlockId>({ hash: hex, partSetHeader: keyed('parts', orEmpty(partSetHeader)) }),
);

export const header = object<Header>({
  version: object<Version>({ block: omitIf(0n, uint64), app: omitIf(0n, uint64) }),
  chainId: text,
  height: int53,
  time,
  lastBlockId: orElse(blockId, NIL_BLOCK_ID),
  lastCommitHash: hex,
  dataHash: hex,
  validatorsHash: hex,
  nextValidatorsHash: hex,
  consensusHash: hex,
  appHash: hex,
  lastResultsHash: hex,
  evidenceHash: hex,
  proposerAddress: hex,
});

export const vote = object<Vote>({
  type: int32,
  height: int53,
  round: orZero.int32,
  blockId: orEmpty(blockId),
  timestamp: time,
  validatorAddress: hex,
  validatorIndex: orZero.int32,
  signature: nullIfEmpty(base64),
  extension: nullIfEmpty(base64),
  extensionSignature: nullIfEmpty(base64),
});

export const proposal = object<Proposal>({
  type: keyed('Type', int32),
  height: int53,
  round: int32,
  polRound: int32,
  blockId,
  timestamp: time,
  signature: nullIfEmpty(base64),
});

const commitSig = object<CommitSig>({
  blockIdFlag: int32,
  validatorAddress: hex,
  timestamp: orElse(time, ZERO_TIME),
  signature: nullIfEmpty(base64),
});

export const commit = object<Commit>({
  height: orZero.int53,
  round: orZero.int32,
  blockId: orEmpty(blockId),
  signatures: list(commitSig),
});
export const signedHeader = object<SignedHeader>({ header: nullable(header), commit: nullable(commit) });
export const lightBlock = object<LightBlock>({
  signedHeader: nullable(signedHeader),
  validatorSet: nullable(validatorSet),
});
