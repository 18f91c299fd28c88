import { ensure, hex, Invalid, totalPower, voteSignature, votesOfCommit } from '@encke/chain';
import type { SignatureCheck } from '@encke/crypto';
import { BlockIdFlag, type Commit, type ValidatorSet } from '@encke/proto';

/** The share of a trusted set's power that a commit must exceed to be believed. */
export interface TrustLevel {
  numerator: number;
  denominator: number;
}

/** The lowest level at which at least one signer is honest. */
export const ONE_THIRD: TrustLevel = { numerator: 1, denominator: 3 };

/** Too few of the trusted validators signed. A block in between may still close the gap. */
export class NotEnoughTrust extends Invalid {
  override name = 'NotEnoughTrust';
}

export function checkTrustLevel({ numerator, denominator }: TrustLevel): void {
  const isFraction = Number.isSafeInteger(numerator) && Number.isSafeInteger(denominator) && denominator > 0;
  if (!isFraction || 3 * numerator < denominator || numerator > denominator) {
    throw new RangeError(`the trust level is ${numerator}/${denominator}, and must be from 1/3 to 1`);
  }
}

/**
 * Checks that more than `trustLevel` of `validators` signed for the commit's block, provided that the returned
 * signatures hold. The commit may be another set's, so signers are matched by address and others are skipped.
 */
export function trustingSignatures(
  chainId: string,
  validators: ValidatorSet,
  commit: Commit,
  trustLevel: TrustLevel = ONE_THIRD,
): SignatureCheck[] {
  const members = new Map(validators.validators.map((validator) => [hex(validator.address), validator]));
  const signers = new Set<string>();
  const checks: SignatureCheck[] = [];
  let power = 0n;
  for (const vote of votesOfCommit(commit)) {
    if (!vote || commit.signatures[vote.validatorIndex]?.blockIdFlag !== BlockIdFlag.commit) continue;
    const address = hex(vote.validatorAddress);
    const member = members.get(address);
    if (!member) continue;
    ensure(!signers.has(address), `the validator ${address} signs a commit twice`);
    signers.add(address);
    power += member.votingPower;
    checks.push(voteSignature(chainId, member.pubKey, vote));
  }
  const total = totalPower(validators);
  if (power * BigInt(trustLevel.denominator) <= total * BigInt(trustLevel.numerator)) {
    throw new NotEnoughTrust(`trusted validators with a power of only ${power} out of ${total} signed the commit`);
  }
  return checks;
}
