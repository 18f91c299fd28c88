import type { Block, BlockId, BlockMeta, Data, Evidence, EvidenceList } from '@encke/proto';
import type { DuplicateVoteEvidence, LightClientAttackEvidence } from '@encke/proto';
import { blockId, commit, header, lightBlock, vote } from './headers.ts';
import { base64, int53, int64, time } from './scalars.ts';
import { keyed, list, nullable, object, tagged } from './shape.ts';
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

export const evidence = tagged<Evidence>({
  duplicateVote: ['tendermint/DuplicateVoteEvidence', duplicateVote],
  lightClientAttack: ['tendermint/LightClientAttackEvidence', lightClientAttack],
});

export const block = object<Block>({
  header,
  data: object<Data>({ txs: list(base64) }),
  evidence: object<EvidenceList>({ evidence: list(evidence) }),
  lastCommit: nullable(commit),
});

/** The answer of `block` and `block_by_hash`. */
export const blockWithId = object<{ blockId: BlockId; block?: Block }>({ blockId, block: nullable(block) });
export const blockMeta = object<BlockMeta>({ blockId, blockSize: int53, header, numTxs: int53 });
