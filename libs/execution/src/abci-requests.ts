// Builds the ABCI requests that describe a block.
import { misbehaviorOf, type DecodedBlock } from '@encke/chain';
import type { abci, Commit, ExtendedCommit, ValidatorSet } from '@encke/proto';

function signerAt(signers: ValidatorSet, commit: Commit, index: number): abci.Validator {
  const { length } = signers.validators;
  const signer = commit.signatures.length === length ? signers.validators[index] : undefined;
  if (!signer) {
    throw new Error(
      `the commit of block ${commit.height} has ${commit.signatures.length} signatures for ${length} validators`,
    );
  }
  return { address: signer.address, power: signer.votingPower };
}

export function extendedCommitInfo(commit: ExtendedCommit, signers: ValidatorSet): abci.ExtendedCommitInfo {
  const votes = commit.signatures.map(({ blockIdFlag, extension, extensionSignature }, index) => ({
    validator: signerAt(signers, commit, index),
    voteExtension: extension,
    extensionSignature,
    blockIdFlag,
  }));
  return { round: commit.round, votes };
}

function commitInfo(commit: Commit, signers: ValidatorSet): abci.CommitInfo {
  const votes = commit.signatures.map(({ blockIdFlag }, index) => ({
    validator: signerAt(signers, commit, index),
    blockIdFlag,
  }));
  // Nothing checks the round in the empty commit of a chain's first block, and the app is told 0.
  return { round: votes.length > 0 ? commit.round : 0, votes };
}

function blockFields({ header, data, evidence, hash }: DecodedBlock) {
  const { height, time, nextValidatorsHash, proposerAddress } = header;
  const misbehavior = evidence.evidence.flatMap(misbehaviorOf);
  return { txs: data.txs, misbehavior, hash, height, time, nextValidatorsHash, proposerAddress };
}

/** ProcessProposal and ExtendVote take the same fields. `signers` are the validators of the height before. */
export function proposalRequest(block: DecodedBlock, signers: ValidatorSet): abci.RequestProcessProposal {
  return { proposedLastCommit: commitInfo(block.lastCommit, signers), ...blockFields(block) };
}

export function finalizeRequest(block: DecodedBlock, signers: ValidatorSet): abci.RequestFinalizeBlock {
  return { decidedLastCommit: commitInfo(block.lastCommit, signers), ...blockFields(block) };
}
