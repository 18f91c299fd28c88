// Which proposals, parts and votes CometBFT takes, and the step that each leads to. It reacts only to the message at
// hand, so a majority that was complete before its round began has no effect until another vote is added to it.
import {
  extensionSignature,
  extensionsEnabled,
  isExtensible,
  isNil,
  proposalSignature,
  proposerOf,
  voteSignature,
} from '@encke/chain';
import { verify } from '@encke/crypto';
import { type PeerId, Step } from '@encke/messages';
import { type consensus, type Proposal, SignedType, type Vote } from '@encke/proto';
import type { ModelEnvironment } from './environment.ts';
import { hashesTo, ModelPartSet, type ModelRoundState } from './round-state.ts';
import type { ModelSteps } from './steps.ts';
import type { ModelVoteSet } from './votes.ts';

/** A proposal leaves alone the parts of any block that votes have named. */
export function takeProposal(rs: ModelRoundState, proposal: Proposal): void {
  if (rs.proposal || proposal.height !== rs.height || proposal.round !== rs.round) return;
  if (proposal.polRound >= proposal.round) return;
  if (!verify(proposalSignature(rs.state.chainId, proposerOf(rs.validators).pubKey, proposal))) return;
  rs.proposal = proposal;
  rs.parts ??= new ModelPartSet(proposal.blockId.partSetHeader);
}

export async function takePart(steps: ModelSteps, { height, part }: consensus.BlockPart): Promise<void> {
  const { rs } = steps;
  if (height !== rs.height || !rs.parts?.add(part) || !rs.parts.isComplete) return;
  const block = (rs.block = rs.parts.toBlock());
  const polka = rs.votes.prevotes(rs.round)?.majority;
  if (block && polka && hashesTo(block, polka) && rs.valid?.round !== rs.round) rs.valid = { round: rs.round, block };
  if (rs.step > Step.propose || !rs.isProposalComplete) return;
  await steps.prevote();
  if (polka) await steps.precommit(rs.round);
}

/** Returns the set that the vote was added to. A bad vote costs its peer nothing. */
export async function addVote(
  env: ModelEnvironment,
  rs: ModelRoundState,
  vote: Vote,
  peer?: PeerId,
): Promise<ModelVoteSet | undefined> {
  const { execution, evidence } = env.actors;
  const isCurrent = vote.height === rs.height;
  const set = isCurrent ? rs.votes.setFor(vote, peer) : lastCommitFor(rs, vote);
  if (isCurrent && !set) env.sim.count('CometBFT: votes refused for their round');
  if (!set || set.has(vote) || !isAuthentic(rs, set, vote)) return undefined;
  const isOwn = vote.validatorAddress.equals(env.address);
  const needsApp = isCurrent && !isOwn && vote.extensionSignature.length > 0;
  if (needsApp && !(await execution.ask({ kind: 'verifyExtension', vote }))) return undefined;
  const { added, conflictsWith } = set.add(vote);
  if (conflictsWith && !isOwn) evidence.tell({ kind: 'conflict', votes: [conflictsWith, vote] });
  if (conflictsWith && added) env.sim.count('CometBFT: second votes counted after a claim');
  return added ? set : undefined;
}

/** A late precommit joins the last commit only during the pause that begins a height. */
function lastCommitFor(
  { lastCommit: set, step }: ModelRoundState,
  { height, round, type }: Vote,
): ModelVoteSet | undefined {
  return step === Step.newHeight && set?.height === height && set.round === round && set.type === type
    ? set
    : undefined;
}

function isAuthentic({ state: { chainId, params } }: ModelRoundState, set: ModelVoteSet, vote: Vote): boolean {
  const validator = set.validators.validators[vote.validatorIndex];
  if (!validator?.address.equals(vote.validatorAddress)) return false;
  if (!verify(voteSignature(chainId, validator.pubKey, vote))) return false;
  return isExtensible(vote) && extensionsEnabled(params, vote.height)
    ? verify(extensionSignature(chainId, validator.pubKey, vote))
    : vote.extensionSignature.length === 0;
}

/** Acts on a set of the current height that has just gained a vote. Only two thirds of one set skip to its round. */
export function afterVote(steps: ModelSteps, set: ModelVoteSet): Promise<void> {
  return set.type === SignedType.prevote ? afterPrevote(steps, set) : afterPrecommit(steps, set);
}

async function afterPrevote(
  steps: ModelSteps,
  { round, majority: polka, hasTwoThirdsAny }: ModelVoteSet,
): Promise<void> {
  const { rs } = steps;
  const { locked } = rs;
  if (polka && locked && locked.round < round && round <= rs.round && !hashesTo(locked.block, polka))
    steps.unlock(polka);
  if (polka && !isNil(polka) && round === rs.round && rs.valid?.round !== round) {
    if (rs.block && hashesTo(rs.block, polka)) rs.valid = { round, block: rs.block };
    else rs.block = undefined;
    rs.collect(polka);
    steps.announce.block(rs);
  }
  if (round > rs.round) {
    if (hasTwoThirdsAny) await steps.newRound(round);
  } else if (round === rs.round && rs.step >= Step.prevote) {
    if (polka && (isNil(polka) || rs.isProposalComplete)) await steps.precommit(round);
    else if (hasTwoThirdsAny) steps.awaitPrevotes();
  } else if (round === rs.proposal?.polRound && rs.isProposalComplete) {
    await steps.prevote();
  }
}

async function afterPrecommit(steps: ModelSteps, precommits: ModelVoteSet): Promise<void> {
  const { round, majority, hasTwoThirdsAny } = precommits;
  if (!hasTwoThirdsAny) return;
  await steps.newRound(round);
  if (majority) await steps.precommit(round);
  if (majority && !isNil(majority)) steps.commit(precommits, majority);
  else steps.awaitPrecommits(round);
}
