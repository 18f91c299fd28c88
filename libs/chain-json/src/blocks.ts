import type { Block, BlockId, BlockMeta, Data, Evidence, EvidenceList } from '@encke/proto';
import type { DuplicateVoteEvidence, LightClientAttackEvidence } from '@encke/proto';
import { blockId, commit, header, lightBlock, vote } from './headers.ts';
import { base64, int53, int64, orZero, time } from './scalars.ts';
import { keyed, list, nullable, object, orEmpty, tagged, withAliases } from './shape.ts';
import { validator } from './validators.ts';

const duplicateVote = object<DuplicateVoteEvidence>({
  voteA: nullable(vote),
  voteB: nullable(vote),
  totalVotingPower: keyed('TotalVotingPower', int64),
  validatorPower: keyed('ValidatorPower', int64),
  timestamp: keyed('Timestamp', time),
});

const lightClientAttack = object<LightClientAttackEvidence>({
  conflictingBlock: keyed('ConflictingBlock', nullable(lightBlock)),
  commonHeight: keyed('CommonHeight', int53),
  byzantineValidators: keyed('ByzantineValidators', list(validator)),
  totalVotingPower: keyed('TotalVotingPower', int64),
  timestamp: keyed('Timestamp', time),
});

/** CometBFT releases after v0.38 spell these keys in snake case. */
const SNAKE_CASE = {
  TotalVotingPower: 'total_voting_power',
  ValidatorPower: 'validator_power',
  Timestamp: 'timestamp',
  ConflictingBlock: 'conflicting_block',
  CommonHeight: 'common_height',
  ByzantineValidators: 'byzantine_validators',
};

export const evidence = tagged<Evidence>({
  duplicateVote: ['tendermint/DuplicateVoteEvidence', withAliases(SNAKE_CASE, duplicateVote)],
  lightClientAttack: ['tendermint/LightClientAttackEvidence', withAliases(SNAKE_CASE, lightClientAttack)],
});

export const block = object<Block>({
  header,
  data: orEmpty(object<Data>({ txs: list(base64) })),
  evidence: orEmpty(object<EvidenceList>({ evidence: list(evidence) })),
  lastCommit: nullable(commit),
});

/** The answer of `block` and `block_by_hash`. */
export const blockWithId = object<{ blockId: BlockId; block?: Block }>({
  blockId: orEmpty(blockId),
  block: nullable(block),
});
export const blockMeta = object<BlockMeta>({ blockId, blockSize: orZero.int53, header, numTxs: orZero.int53 });
