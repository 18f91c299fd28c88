// Misbehavior on a test chain, for tests.
import { commitOfVotes, duplicateVoteEvidence, hashHeader, totalPower, withoutExtensions } from '@encke/chain';
import { signedVote, type TestChain } from '@encke/chain/testing';
import { sha256 } from '@encke/crypto';
import type { BlockId, Evidence, Header, Vote } from '@encke/proto';

export function blockIdOf(hash: Buffer): BlockId {
  return { hash, partSetHeader: { total: 1, hash } };
}

/** A precommit for nil and one for a block, by the first validator, at a committed height or the next. */
export function doubleVotes(chain: TestChain, height: number, fields: Partial<Vote> = {}): [Vote, Vote] {
  const state = chain.blocks[height - 1]?.before ?? chain.state;
  const blockId = blockIdOf(sha256(Buffer.from('other')));
  return [signedVote(state, 0, fields), signedVote(state, 0, { ...fields, blockId })];
}

export function duplicateVote(chain: TestChain, height: number, fields: Partial<Vote> = {}) {
  const { block, before } = chain.blocks[height - 1]!;
  const evidence = duplicateVoteEvidence(...doubleVotes(chain, height, fields), block.header.time, before.validators);
  return evidence as Evidence & { kind: 'duplicateVote' };
}

/** The first three of four validators sign a changed header, and the fourth precommits nil. */
export function attack(chain: TestChain, commonHeight: number, height: number, change: Partial<Header>, round = 0) {
  const { block, before } = chain.blocks[height - 1]!;
  const header = { ...block.header, ...change };
  const blockId = blockIdOf(hashHeader(header));
  const at = { height: header.height, round };
  const votes = [0, 1, 2, 3].map((index) => signedVote(before, index, index < 3 ? { ...at, blockId } : at));
  const commit = withoutExtensions(commitOfVotes(header.height, round, blockId, votes));
  const value = {
    conflictingBlock: { signedHeader: { header, commit }, validatorSet: before.validators },
    commonHeight,
    byzantineValidators: before.validators.validators.slice(0, 3).map((validator) => ({ ...validator })),
    totalVotingPower: totalPower(before.validators),
    timestamp: chain.blocks[commonHeight - 1]!.block.header.time,
  };
  return { kind: 'lightClientAttack' as const, value };
}
