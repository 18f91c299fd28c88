import { NIL_BLOCK_ID } from '@encke/chain';
import { type BlockId, Proposal, SignedType, Vote } from '@encke/proto';

export const CHAIN_ID = 'signer-test';

/** Block 0 is nil. */
export function blockIdOf(block: number): BlockId {
  const hash = Buffer.alloc(32, block);
  return block === 0 ? NIL_BLOCK_ID : { hash, partSetHeader: { total: 1, hash } };
}

export function sampleVote(fields: Partial<Vote> = {}): Vote {
  const validatorAddress = Buffer.alloc(20);
  return Vote.create({
    type: SignedType.precommit,
    height: 5,
    round: 1,
    blockId: blockIdOf(1),
    timestamp: 1000n,
    validatorAddress,
    ...fields,
  });
}

export function sampleProposal(fields: Partial<Proposal> = {}): Proposal {
  return Proposal.create({
    type: SignedType.proposal,
    height: 5,
    round: 1,
    polRound: -1,
    blockId: blockIdOf(1),
    timestamp: 1000n,
    ...fields,
  });
}
