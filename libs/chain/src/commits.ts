import { merkleRoot, type SignatureCheck, verify } from '@encke/crypto';
import {
  type BlockId,
  BlockIdFlag,
  type Commit,
  CommitSig,
  EMPTY,
  type ExtendedCommit,
  ExtendedCommitSig,
  SignedType,
  type ValidatorSet,
  type Vote,
  ZERO_TIME,
} from '@encke/proto';
import { checkBlockId, isNil, NIL_BLOCK_ID, sameBlockId } from './block-id.ts';
import { ensure, ensureSame, hex } from './invalid.ts';
import { isOverTwoThirds, totalPower } from './validators.ts';
import { checkSignatureSize, checkSigner, extensionSignature, MAX_EXTENSION_BYTES, voteSignature } from './votes.ts';

const ABSENT = ExtendedCommitSig.create({ blockIdFlag: BlockIdFlag.absent });

export function hashCommit(commit: Commit): Buffer {
  return merkleRoot(commit.signatures.map(CommitSig.encode));
}

export function withoutExtensions({ height, round, blockId, signatures }: ExtendedCommit): Commit {
  return { height, round, blockId, signatures: signatures.map((sig) => CommitSig.create(sig)) };
}

export function withEmptyExtensions({ height, round, blockId, signatures }: Commit): ExtendedCommit {
  return {
    height,
    round,
    blockId,
    signatures: signatures.map((sig) => ExtendedCommitSig.create(CommitSig.create(sig))),
  };
}

function commitSigOf(vote: Vote, blockIdFlag: ExtendedCommitSig['blockIdFlag']): ExtendedCommitSig {
  const { validatorAddress, timestamp, signature, extension, extensionSignature } = vote;
  return { blockIdFlag, validatorAddress, timestamp, signature, extension, extensionSignature };
}

/** Makes a commit of one round's precommits, listed by validator index. One for another block counts as absent. */
export function commitOfVotes(
  height: number,
  round: number,
  blockId: BlockId,
  votes: readonly (Vote | undefined)[],
): ExtendedCommit {
  const signatures = Array.from(votes, (vote) => {
    if (vote && isNil(vote.blockId)) return commitSigOf(vote, BlockIdFlag.nil);
    if (vote && sameBlockId(vote.blockId, blockId)) return commitSigOf(vote, BlockIdFlag.commit);
    return ABSENT;
  });
  return { height, round, blockId, signatures };
}

/** The precommits that a commit stands for, by validator index. */
export function votesOfCommit({ height, round, blockId, signatures }: Commit | ExtendedCommit): (Vote | undefined)[] {
  return signatures.map((sig: CommitSig & Partial<ExtendedCommitSig>, validatorIndex) => {
    if (sig.blockIdFlag === BlockIdFlag.absent) return undefined;
    return {
      type: SignedType.precommit,
      height,
      round,
      blockId: sig.blockIdFlag === BlockIdFlag.commit ? blockId : NIL_BLOCK_ID,
      timestamp: sig.timestamp,
      validatorAddress: sig.validatorAddress,
      validatorIndex,
      signature: sig.signature,
      extension: sig.extension ?? EMPTY,
      extensionSignature: sig.extensionSignature ?? EMPTY,
    };
  });
}

function checkCommitSig({ blockIdFlag, validatorAddress, timestamp, signature }: CommitSig): void {
  if (blockIdFlag === BlockIdFlag.commit || blockIdFlag === BlockIdFlag.nil)
    return checkSigner(validatorAddress, signature);
  ensure(blockIdFlag === BlockIdFlag.absent, () => `a commit signature has the flag ${blockIdFlag}`);
  const isEmpty = validatorAddress.length === 0 && timestamp === ZERO_TIME && signature.length === 0;
  ensure(isEmpty, 'an absent commit signature is not blank');
}

/** The stateless checks, CometBFT's ValidateBasic. A chain's first block holds an empty commit of height 0. */
export function checkCommit({ height, round, blockId, signatures }: Commit): void {
  ensure(height >= 0 && round >= 0, () => `a commit is for height ${height}, round ${round}`);
  checkBlockId(blockId);
  signatures.forEach(checkCommitSig);
  ensure(height === 0 || (!isNil(blockId) && signatures.length > 0), 'a commit lacks its block id or its signatures');
}

/**
 * Checks that over two thirds of the power committed the block. Returns the signatures that the caller must still
 * verify: all of the commit's, except those that are also in `verified`.
 */
export function commitSignatures(
  chainId: string,
  set: ValidatorSet,
  height: number,
  blockId: BlockId,
  commit: Commit,
  verified?: Commit,
): SignatureCheck[] {
  checkCommit(commit);
  const { length } = commit.signatures;
  ensure(
    length === set.validators.length,
    () => `a commit has ${length} signatures for ${set.validators.length} validators`,
  );
  ensure(commit.height === height, () => `a commit is for height ${commit.height}, expected ${height}`);
  ensure(sameBlockId(commit.blockId, blockId), () => `a commit is for another block than ${hex(blockId.hash)}`);
  const comparable =
    verified?.height === height && verified.round === commit.round && sameBlockId(verified.blockId, blockId);
  const checks: SignatureCheck[] = [];
  let power = 0n;
  for (const vote of votesOfCommit(commit)) {
    if (!vote) continue;
    const { address, pubKey, votingPower } = set.validators[vote.validatorIndex]!;
    ensureSame(`the address of commit signature ${vote.validatorIndex}`, vote.validatorAddress, address);
    const sig = commit.signatures[vote.validatorIndex]!;
    if (sig.blockIdFlag === BlockIdFlag.commit) power += votingPower;
    const known = comparable ? verified.signatures[vote.validatorIndex] : undefined;
    const isKnown =
      known?.blockIdFlag === sig.blockIdFlag &&
      known.timestamp === sig.timestamp &&
      known.signature.equals(sig.signature);
    if (!isKnown) checks.push(voteSignature(chainId, pubKey, vote));
  }
  const total = totalPower(set);
  ensure(isOverTwoThirds(power, total), () => `a commit has a power of ${power} out of ${total}`);
  return checks;
}

/** Checks that exactly the precommits for the block are extended, and returns their extensions' signatures. */
export function extensionSignatures(chainId: string, set: ValidatorSet, commit: ExtendedCommit): SignatureCheck[] {
  const votes = votesOfCommit(commit);
  return commit.signatures.flatMap((sig, index) => {
    if (sig.blockIdFlag !== BlockIdFlag.commit) {
      ensure(
        sig.extension.length === 0 && sig.extensionSignature.length === 0,
        `commit signature ${index} must have no extension`,
      );
      return [];
    }
    const [validator, vote] = [set.validators[index], votes[index]];
    ensure(validator && vote, `commit signature ${index} has no validator`);
    ensure(sig.extension.length <= MAX_EXTENSION_BYTES, `the extension of commit signature ${index} is too large`);
    checkSignatureSize(sig.extensionSignature);
    return extensionSignature(chainId, validator.pubKey, vote);
  });
}

/** Verifies signatures on this thread. */
export function ensureSigned(checks: readonly SignatureCheck[]): void {
  for (const check of checks)
    ensure(verify(check), () => `the signature of the key ${hex(check.pubKey.value)} is wrong`);
}

/** The power-weighted median time of every precommit that is not absent, nil ones included. */
export function medianTime(commit: Commit, set: ValidatorSet): bigint {
  const weighted = commit.signatures
    .map(({ blockIdFlag, timestamp }, index) => ({
      blockIdFlag,
      timestamp,
      power: set.validators[index]?.votingPower ?? 0n,
    }))
    .filter(({ blockIdFlag }) => blockIdFlag !== BlockIdFlag.absent)
    .sort((a, b) => Number(a.timestamp - b.timestamp));
  let rest = weighted.reduce((sum, { power }) => sum + power, 0n) / 2n;
  for (const { timestamp, power } of weighted) {
    if (rest <= power) return timestamp;
    rest -= power;
  }
  return ZERO_TIME;
}
