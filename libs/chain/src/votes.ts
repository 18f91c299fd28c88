import { ADDRESS_BYTES, type SignatureCheck } from '@encke/crypto';
import {
  type BlockId,
  CanonicalProposal,
  CanonicalVote,
  CanonicalVoteExtension,
  type Proposal,
  type PublicKey,
  SignedType,
  type Vote,
} from '@encke/proto';
import { checkBlockId, isComplete, isNil } from './block-id.ts';
import { ensure } from './invalid.ts';

export type VoteType = typeof SignedType.prevote | typeof SignedType.precommit;

const MAX_SIGNATURE_BYTES = 64;
export const MAX_EXTENSION_BYTES = 1024 * 1024;

export function isVoteType(type: number): type is VoteType {
  return type === SignedType.prevote || type === SignedType.precommit;
}

/** Only a precommit for a block carries an extension, and only at heights that have them enabled. */
export function isExtensible(vote: Pick<Vote, 'type' | 'blockId'>): boolean {
  return vote.type === SignedType.precommit && !isNil(vote.blockId);
}

const unlessNil = (blockId: BlockId) => (isNil(blockId) ? undefined : blockId);

export function voteSignBytes(
  chainId: string,
  vote: Pick<Vote, 'type' | 'height' | 'round' | 'blockId' | 'timestamp'>,
): Buffer {
  const { type, height, round, blockId, timestamp } = vote;
  return CanonicalVote.encodeDelimited({ type, height, round, blockId: unlessNil(blockId), timestamp, chainId });
}

export function extensionSignBytes(chainId: string, vote: Pick<Vote, 'height' | 'round' | 'extension'>): Buffer {
  const { extension, height, round } = vote;
  return CanonicalVoteExtension.encodeDelimited({ extension, height, round, chainId });
}

export function proposalSignBytes(chainId: string, proposal: Omit<Proposal, 'type' | 'signature'>): Buffer {
  const { height, round, polRound, timestamp } = proposal;
  const blockId = unlessNil(proposal.blockId);
  return CanonicalProposal.encodeDelimited({
    type: SignedType.proposal,
    height,
    round,
    polRound,
    blockId,
    timestamp,
    chainId,
  });
}

export function voteSignature(chainId: string, pubKey: PublicKey, vote: Vote): SignatureCheck {
  return { pubKey, message: voteSignBytes(chainId, vote), signature: vote.signature };
}

export function extensionSignature(chainId: string, pubKey: PublicKey, vote: Vote): SignatureCheck {
  return { pubKey, message: extensionSignBytes(chainId, vote), signature: vote.extensionSignature };
}

export function proposalSignature(chainId: string, pubKey: PublicKey, proposal: Proposal): SignatureCheck {
  return { pubKey, message: proposalSignBytes(chainId, proposal), signature: proposal.signature };
}

export function checkSignatureSize(signature: Buffer): void {
  ensure(
    signature.length > 0 && signature.length <= MAX_SIGNATURE_BYTES,
    () => `a signature has ${signature.length} bytes`,
  );
}

export function checkSigner(address: Buffer, signature: Buffer): void {
  ensure(address.length === ADDRESS_BYTES, () => `a validator's address has ${address.length} bytes`);
  checkSignatureSize(signature);
}

/** The stateless checks, CometBFT's ValidateBasic. */
export function checkVote(vote: Vote): void {
  ensure(isVoteType(vote.type), () => `a vote has the type ${vote.type}`);
  ensure(vote.height > 0 && vote.round >= 0, () => `a vote is for height ${vote.height}, round ${vote.round}`);
  ensure(isNil(vote.blockId) || isComplete(vote.blockId), 'a vote has an incomplete block id');
  ensure(vote.validatorIndex >= 0, 'a vote has a negative validator index');
  checkSigner(vote.validatorAddress, vote.signature);
  if (vote.extension.length === 0 && vote.extensionSignature.length === 0) return;
  ensure(isExtensible(vote), 'a vote that is not a precommit for a block has an extension');
  checkSignatureSize(vote.extensionSignature);
}

export function checkProposal({ type, height, round, polRound, blockId, signature }: Proposal): void {
  ensure(type === SignedType.proposal, () => `a proposal has the type ${type}`);
  ensure(
    height >= 0 && round >= 0 && polRound >= -1,
    () => `a proposal is for height ${height}, round ${round}, from round ${polRound}`,
  );
  checkBlockId(blockId);
  ensure(isComplete(blockId), 'a proposal has an incomplete block id');
  checkSignatureSize(signature);
}
