// Finds the faulty validators when two headers conflict. Every node of a network must get the same result here.
import { byPower, ensure, findValidator, hex, totalPower, type WholeLightBlock } from '@encke/chain';
import {
  BlockIdFlag,
  type CommitSig,
  type Evidence,
  type Header,
  type Validator,
  type ValidatorSet,
} from '@encke/proto';

const DERIVED_FIELDS = ['validatorsHash', 'nextValidatorsHash', 'consensusHash', 'appHash', 'lastResultsHash'] as const;

const isForBlock = (sig: CommitSig | undefined) => sig?.blockIdFlag === BlockIdFlag.commit;

/** Whether the conflicting header differs in what follows from earlier blocks, so that no honest validator signs it. */
export function isLunatic(conflicting: Header, trusted: Header): boolean {
  return DERIVED_FIELDS.some((field) => !conflicting[field].equals(trusted[field]));
}

/**
 * The validators that a conflicting block proves faulty, in the order of a set: the common validators who signed a
 * lunatic header, or those who signed both headers in one round. Commits of different rounds prove nobody faulty.
 */
export function byzantineValidators(
  conflicting: WholeLightBlock,
  commonValidators: ValidatorSet,
  trusted: WholeLightBlock['signedHeader'],
): Validator[] {
  const { header, commit } = conflicting.signedHeader;
  if (isLunatic(header, trusted.header)) {
    return commit.signatures
      .filter(isForBlock)
      .flatMap(({ validatorAddress }) => findValidator(commonValidators, validatorAddress) ?? [])
      .sort(byPower);
  }
  if (commit.round !== trusted.commit.round) return [];
  return commit.signatures
    .filter((sig, index) => isForBlock(sig) && isForBlock(trusted.commit.signatures[index]))
    .map(({ validatorAddress }) => {
      const validator = findValidator(conflicting.validatorSet, validatorAddress);
      ensure(validator, () => `the signer ${hex(validatorAddress)} is not one of the conflicting block's validators`);
      return validator;
    })
    .sort(byPower);
}

/** Evidence for a node whose chain has `trusted`, and which shares `common` with the chain of `conflicting`. */
export function attackEvidence(
  conflicting: WholeLightBlock,
  trusted: WholeLightBlock,
  common: WholeLightBlock,
): Evidence {
  // Unless the header is lunatic, both blocks have the same validators, and those are the accused.
  const basis = isLunatic(conflicting.signedHeader.header, trusted.signedHeader.header) ? common : trusted;
  return {
    kind: 'lightClientAttack',
    value: {
      conflictingBlock: conflicting,
      commonHeight: basis.signedHeader.header.height,
      byzantineValidators: byzantineValidators(conflicting, common.validatorSet, trusted.signedHeader),
      totalVotingPower: totalPower(basis.validatorSet),
      timestamp: basis.signedHeader.header.time,
    },
  };
}
