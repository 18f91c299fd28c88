import { currentTime, hex, isNil, isOverTwoThirds, NANOS_PER_MS, proposerOf, totalPower } from '@encke/chain';
import { type RoundView, Step, type VotesView } from '@encke/messages';
import type { ValidatorSet, Vote } from '@encke/proto';
import type { RoundStatus, ValidatorRow, VoteChoice, VoteShares } from './data.ts';

const STEPS: Record<number, RoundStatus['step'] | undefined> = {
  [Step.newRound]: 'rest',
  [Step.propose]: 'propose',
  [Step.prevote]: 'prevote',
  [Step.prevoteWait]: 'prevote',
  [Step.precommit]: 'precommit',
  [Step.precommitWait]: 'precommit',
  [Step.commit]: 'commit',
};

const choiceOf = (vote: Vote | undefined): VoteChoice => (vote ? (isNil(vote.blockId) ? 'nil' : 'block') : undefined);
const votesIn = (view: RoundView | undefined, number = view?.round) =>
  view?.rounds.find(({ round }) => round === number);

function voteShares(set: ValidatorSet, votes: VotesView | undefined): VoteShares {
  const power = { block: 0n, nil: 0n };
  set.validators.forEach(({ votingPower }, index) => {
    const choice = choiceOf(votes?.votes[index]);
    if (choice) power[choice] += votingPower;
  });
  const total = totalPower(set);
  return {
    blockShare: Number(power.block) / Number(total),
    nilShare: Number(power.nil) / Number(total),
    hasQuorum: isOverTwoThirds(power.block + power.nil, total),
  };
}

export function roundStatus(view: RoundView): RoundStatus {
  const { height, round, validators, workingMs } = view;
  const votes = votesIn(view);
  return {
    height,
    round,
    step: STEPS[view.step] ?? 'pause',
    workingMs,
    startsInMs: Math.max(0, Number((view.startTime - currentTime()) / NANOS_PER_MS)),
    proposal: view.proposalBlockId ? 'whole' : view.proposal ? 'partial' : 'none',
    prevotes: voteShares(validators, votes?.prevotes),
    precommits: voteShares(validators, votes?.precommits),
    previous: round > 0 ? voteShares(validators, votesIn(view, round - 1)?.prevotes) : undefined,
  };
}

/** In the order of their power. Without a view there are no votes and no proposer. */
export function validatorRows(
  set: ValidatorSet,
  view: RoundView | undefined,
  ownAddress: Buffer | undefined,
  names: ReadonlyMap<string, string>,
): ValidatorRow[] {
  const votes = votesIn(view);
  const total = Number(totalPower(set));
  const proposer = view && proposerOf(set).address;
  return set.validators.map(({ address, votingPower }, index) => ({
    address: hex(address),
    name: names.get(hex(address)),
    power: String(votingPower),
    share: Number(votingPower) / total,
    isSelf: ownAddress?.equals(address) ?? false,
    isProposer: proposer?.equals(address) ?? false,
    prevote: choiceOf(votes?.prevotes.votes[index]),
    precommit: choiceOf(votes?.precommits.votes[index]),
  }));
}
