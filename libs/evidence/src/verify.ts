// Whether evidence may be in the next block. Any difference from CometBFT's verdict forks a mixed network.
import {
  type ChainState,
  checkLightBlock,
  commitSignatures,
  ensure,
  ensureSame,
  ensureSigned,
  evidenceHeight,
  findValidator,
  formatTime,
  hashHeader,
  hex,
  Invalid,
  isExpired,
  totalPower,
  voteSignature,
} from '@encke/chain';
import { addressOf, type SignatureCheck } from '@encke/crypto';
import { byzantineValidators, isLunatic, ONE_THIRD, trustingSignatures } from '@encke/light';
import {
  BlockIdFlag,
  CommitSig,
  type DuplicateVoteEvidence,
  type Evidence,
  type LightClientAttackEvidence,
  type ValidatorSet,
} from '@encke/proto';
import type { EvidenceChain } from './protocol.ts';

/** Evidence that this node can't accept at its height, but that an honest peer may hold to be valid. */
export class UnusableEvidence extends Invalid {
  override name = 'UnusableEvidence';
}

const ABSENT = CommitSig.create({ blockIdFlag: BlockIdFlag.absent });

/** Throws Invalid unless well-formed evidence holds against the chain up to `state`. */
export function verifyEvidence(chain: EvidenceChain, state: ChainState, evidence: Evidence): void {
  const height = evidenceHeight(evidence);
  const { timestamp, totalVotingPower } = evidence.value;
  // The store may already hold the block that is being judged.
  const header = height <= state.lastBlockHeight ? chain.blockMeta(height)?.header : undefined;
  const validators = header && chain.validators(height);
  if (!validators)
    throw new UnusableEvidence(`the evidence is for height ${height}, whose header this node doesn't have`);
  ensure(
    timestamp === header.time,
    () => `the evidence has the time ${formatTime(timestamp)}, and its block has ${formatTime(header.time)}`,
  );
  if (isExpired(state, evidence)) throw new UnusableEvidence(`the evidence from height ${height} is too old`);
  const total = totalPower(validators);
  ensure(totalVotingPower === total, `the evidence has the total power ${totalVotingPower}, expected ${total}`);
  ensureSigned(
    evidence.kind === 'duplicateVote'
      ? duplicateVoteSignatures(state.chainId, validators, evidence.value)
      : attackSignatures(chain, state, validators, evidence.value),
  );
}

function duplicateVoteSignatures(
  chainId: string,
  validators: ValidatorSet,
  { voteA, voteB, validatorPower }: DuplicateVoteEvidence,
): SignatureCheck[] {
  ensure(voteA && voteB, 'the evidence lacks a vote');
  ensure(
    voteA.height === voteB.height && voteA.round === voteB.round && voteA.type === voteB.type,
    "the evidence's votes differ in height, round or type",
  );
  ensureSame("the second vote's address", voteB.validatorAddress, voteA.validatorAddress);
  const accused = findValidator(validators, voteA.validatorAddress);
  ensure(accused, `${hex(voteA.validatorAddress)} was no validator at height ${voteA.height}`);
  const { pubKey, votingPower } = accused;
  ensure(validatorPower === votingPower, `the evidence has the power ${validatorPower}, expected ${votingPower}`);
  return [voteA, voteB].map((vote) => voteSignature(chainId, pubKey, vote));
}

/**
 * CometBFT compares with the commit in the following block, so the last block can't be compared with yet. For the same
 * reason it takes no evidence about a height that its chain has not reached, although its spec does.
 */
function signedHeaderAt(chain: EvidenceChain, state: ChainState, height: number) {
  const header = height < state.lastBlockHeight ? chain.blockMeta(height)?.header : undefined;
  const commit = header && chain.commit(height);
  if (!commit)
    throw new UnusableEvidence(`the evidence needs the commit for height ${height}, which this node doesn't have`);
  return { header, commit };
}

function attackSignatures(
  chain: EvidenceChain,
  state: ChainState,
  commonValidators: ValidatorSet,
  { conflictingBlock, commonHeight, byzantineValidators: accused }: LightClientAttackEvidence,
): SignatureCheck[] {
  ensure(conflictingBlock, 'the evidence lacks its conflicting block');
  checkLightBlock(conflictingBlock);
  const { header, commit } = conflictingBlock.signedHeader;
  const trusted = signedHeaderAt(chain, state, header.height);
  ensure(!hashHeader(header).equals(hashHeader(trusted.header)), "the conflicting block is this chain's own");
  const skips = commonHeight !== header.height;
  ensure(
    skips || !isLunatic(header, trusted.header),
    'the conflicting block is at the common height, and yet does not follow from the blocks before',
  );
  // Precommits for nil are not looked at here, unlike in a block's last commit.
  const signatures = commit.signatures.map((sig) => (sig.blockIdFlag === BlockIdFlag.commit ? sig : ABSENT));
  const checks = [
    ...(skips ? trustingSignatures(state.chainId, commonValidators, commit, ONE_THIRD) : []),
    ...commitSignatures(state.chainId, conflictingBlock.validatorSet, header.height, commit.blockId, {
      ...commit,
      signatures,
    }),
  ];
  const guilty = byzantineValidators(conflictingBlock, commonValidators, trusted);
  // CometBFT expects a nil list of accused for an amnesia attack, but never decodes one, so it rejects all of them.
  if (guilty.length === 0) throw new UnusableEvidence('the evidence proves no validator faulty');
  ensure(accused.length === guilty.length, `the evidence accuses ${accused.length} validators, not ${guilty.length}`);
  accused.forEach(({ address, pubKey, votingPower }, index) => {
    const expected = guilty[index]!;
    ensureSame(`the address of accused validator ${index}`, address, expected.address);
    ensureSame(`the address of the key of accused validator ${index}`, addressOf(pubKey), address);
    ensure(votingPower === expected.votingPower, `accused validator ${index} has the wrong power ${votingPower}`);
  });
  return checks;
}
