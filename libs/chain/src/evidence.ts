import { addressOf, HASH_BYTES, merkleRoot, sha256 } from '@encke/crypto';
import {
  abci,
  DuplicateVoteEvidence,
  type Evidence,
  EvidenceList,
  LightClientAttackEvidence,
  type ValidatorSet,
  type Vote,
} from '@encke/proto';
import { blockIdKey } from './block-id.ts';
import { hashHeader } from './header.ts';
import { ensure } from './invalid.ts';
import { checkLightBlock } from './light-block.ts';
import type { ChainState } from './state.ts';
import { checkPublicKey, findValidator, totalPower } from './validators.ts';
import { checkVote } from './votes.ts';

/** Evidence of two votes by one validator of `set`, at a height whose block has the time `blockTime`. */
export function duplicateVoteEvidence(one: Vote, other: Vote, blockTime: bigint, set: ValidatorSet): Evidence {
  const validator = findValidator(set, one.validatorAddress);
  ensure(validator, 'the accused is not a validator');
  const [voteA, voteB] = blockIdKey(one.blockId) < blockIdKey(other.blockId) ? [one, other] : [other, one];
  const powers = { totalVotingPower: totalPower(set), validatorPower: validator.votingPower };
  return { kind: 'duplicateVote', value: { voteA, voteB, ...powers, timestamp: blockTime } };
}

/** The height whose validators the evidence accuses. */
export function evidenceHeight({ kind, value }: Evidence): number {
  return kind === 'duplicateVote' ? (value.voteA?.height ?? 0) : value.commonHeight;
}

/** Evidence expires once it is too old both in blocks and in time. `grace` adds to each limit. */
export function isExpired(state: ChainState, evidence: Evidence, grace = { blocks: 0n, nanos: 0n }): boolean {
  const { maxAgeNumBlocks, maxAgeDuration } = state.params.evidence;
  return (
    state.lastBlockHeight - evidenceHeight(evidence) > maxAgeNumBlocks + grace.blocks &&
    state.lastBlockTime - evidence.value.timestamp > maxAgeDuration + grace.nanos
  );
}

/**
 * The evidence as CometBFT encodes it, with the validator set's total power left at zero. CometBFT's block sync
 * re-encodes each block to find its parts, so it would be stuck for ever at a block with any other encoding.
 */
export function canonicalEvidence(evidence: Evidence): Evidence {
  if (evidence.kind === 'duplicateVote') return evidence;
  const { kind, value } = evidence;
  const set = value.conflictingBlock?.validatorSet;
  const conflictingBlock = { ...value.conflictingBlock, validatorSet: set && { ...set, totalVotingPower: 0n } };
  return { kind, value: { ...value, conflictingBlock } };
}

/** What a block's evidence hash covers. */
function encodeBody(evidence: Evidence): Buffer {
  const { kind, value } = canonicalEvidence(evidence);
  return kind === 'duplicateVote' ? DuplicateVoteEvidence.encode(value) : LightClientAttackEvidence.encode(value);
}

/** Identifies checked evidence. All reports of one attack on light clients share a hash, whoever signed. */
export function hashEvidence(evidence: Evidence): Buffer {
  if (evidence.kind === 'duplicateVote') return sha256(encodeBody(evidence));
  const header = evidence.value.conflictingBlock?.signedHeader?.header;
  ensure(header, 'the evidence lacks its header');
  // The network's definition: the block hash with its last byte zeroed, then the height as a zigzag varint.
  const bytes = [...hashHeader(header).subarray(0, HASH_BYTES - 1), 0];
  let rest = 2n * BigInt(evidence.value.commonHeight);
  for (; rest >= 0x80n; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  return sha256(Buffer.from([...bytes, Number(rest)]));
}

export function hashEvidenceList(evidence: readonly Evidence[]): Buffer {
  return merkleRoot(evidence.map(encodeBody));
}

/** What the evidence counts against `evidence.max_bytes`. The sizes of two lists add up. */
export function evidenceBytes(evidence: Evidence[]): number {
  return EvidenceList.encode({ evidence }).length;
}

/** The stateless checks, CometBFT's ValidateBasic. */
export function checkEvidence({ kind, value }: Evidence): void {
  if (kind === 'duplicateVote') {
    const { voteA, voteB } = value;
    ensure(voteA && voteB, 'duplicate-vote evidence lacks a vote');
    checkVote(voteA);
    checkVote(voteB);
    ensure(
      blockIdKey(voteA.blockId) < blockIdKey(voteB.blockId),
      "the evidence's votes are for one block, or out of order",
    );
    return;
  }
  const { conflictingBlock, commonHeight, totalVotingPower, byzantineValidators } = value;
  ensure(conflictingBlock, 'attack evidence lacks its conflicting block');
  checkLightBlock(conflictingBlock);
  const { height } = conflictingBlock.signedHeader.header;
  ensure(
    commonHeight > 0 && commonHeight <= height,
    `attack evidence for height ${height} has the common height ${commonHeight}`,
  );
  ensure(totalVotingPower > 0n, `attack evidence has the total power ${totalVotingPower}`);
  for (const { pubKey } of byzantineValidators) checkPublicKey(pubKey);
}

/** The evidence as the app is told it: one entry for each accused validator. */
export function misbehaviorOf(evidence: Evidence): abci.Misbehavior[] {
  const { kind, value } = evidence;
  const accused =
    kind === 'duplicateVote'
      ? [abci.Validator.create({ address: value.voteA?.validatorAddress, power: value.validatorPower })]
      : value.byzantineValidators.map(({ pubKey, votingPower }) => ({
          address: addressOf(pubKey),
          power: votingPower,
        }));
  const { timestamp: time, totalVotingPower } = value;
  const height = evidenceHeight(evidence);
  return accused.map((validator) => ({ type: abci.MisbehaviorType[kind], validator, height, time, totalVotingPower }));
}
