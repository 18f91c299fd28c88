import type { Commit, Header, LightBlock, ValidatorSet } from '@encke/proto';
import { checkCommit } from './commits.ts';
import { checkHeader, hashHeader } from './header.ts';
import { ensure, ensureSame } from './invalid.ts';
import { checkValidators, hashValidators } from './validators.ts';

/** A light block with all of its parts present. */
export interface WholeLightBlock extends LightBlock {
  signedHeader: { header: Header; commit: Commit };
  validatorSet: ValidatorSet;
}

/** Checks that header, commit and validators are well formed and belong together. It verifies no signature. */
export function checkLightBlock(block: LightBlock): asserts block is WholeLightBlock {
  const { header, commit } = block.signedHeader ?? {};
  ensure(header && commit && block.validatorSet, 'a light block lacks its header, commit or validators');
  checkHeader(header);
  checkCommit(commit);
  checkValidators(block.validatorSet);
  ensure(commit.height === header.height, `the header of height ${header.height} has a commit for ${commit.height}`);
  ensureSame("the commit's block hash", commit.blockId.hash, hashHeader(header));
  ensureSame('validatorsHash', header.validatorsHash, hashValidators(block.validatorSet));
}
