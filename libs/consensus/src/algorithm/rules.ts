// The Tendermint algorithm. Line numbers are those of Algorithm 1 in "The latest gossip on BFT consensus"
// (Buchman, Kwon and Milosevic, arXiv:1807.04938). Each rule returns whether it fired.
//
// A majority of votes names its block, so the rules of lines 36 and 49 need the block and not its proposal.
import { isNil, NIL_BLOCK_ID, sameBlockId } from '@encke/chain';
import { Step } from '@encke/messages';
import type { BlockId } from '@encke/proto';
import type { Actions } from './actions.ts';
import type { Height } from './height.ts';

type Rule = (h: Height, act: Actions) => boolean;

const isBlock = (majority: BlockId | undefined): majority is BlockId => majority !== undefined && !isNil(majority);
const othersHaveBegun = (h: Height) => h.round.hasHonestVoter || h.proposed?.parts.bytes !== undefined;

/**
 * Where the paper prevotes nil, a locked validator prevotes its locked block. CometBFT unlocks when over two thirds
 * prevote nil, which is safe only because no locked validator is among them. One nil prevote of ours could complete
 * such a majority after a block was decided, and free CometBFT's validators to commit another.
 */
const prevoteLockOrNil = (h: Height, act: Actions) => act.prevote(h.locked?.blockId ?? NIL_BLOCK_ID);

/**
 * Line 29 frees a validator for a proposal whose own `polRound` is after the lock. Here, as in CometBFT, any majority for
 * another block since the lock does, since it shows as well that the locked block was not decided. CometBFT can lock
 * again without raising the round that its proposals name, and line 29 would then refuse them for ever.
 *
 * Another block is one with another hash. CometBFT locks by hash, so it may prevote a second encoding of a decided
 * block. A majority for that shows nothing, and opens the way only to that encoding.
 */
function isBoundByLock({ locked, round, rounds }: Height, proposed: BlockId): boolean {
  if (!locked) return false;
  const frees = (majority: BlockId) => !majority.hash.equals(locked.blockId.hash) || sameBlockId(majority, proposed);
  return ![...rounds.values()].some(
    ({ number, prevotes: { majority } }) =>
      number > locked.round && number <= round.number && isBlock(majority) && frees(majority),
  );
}

/**
 * The first past round in which the key may have taken a lock that this node doesn't know of. While there is one, the
 * node neither proposes nor prevotes, since any prevote could go against that lock.
 */
function roundOfUnknownLock(h: Height, act: Actions): number | undefined {
  if (h.hasSigningHistory || !act.mayVote) return undefined;
  for (let round = (h.locked?.round ?? -1) + 1; round < h.round.number; round++) {
    if (!act.ownPrecommit(round)) return round;
  }
  return undefined;
}

const knowsLock = (h: Height, act: Actions) => roundOfUnknownLock(h, act) === undefined;

/** Lines 11 to 13, and 21. The proposer starts the timeout too, in case its signer fails it. */
function startRound(h: Height, act: Actions, round: number): void {
  if (round > 0) act.enterRound(round);
  h.step = Step.propose;
  act.schedule('propose');
}

/** Lines 14 to 19. */
const uponTurnToPropose: Rule = (h, act) => {
  const { round } = h;
  if (h.step !== Step.propose || round.proposal || round.triedToPropose) return false;
  if (!act.isProposer() || !knowsLock(h, act)) return false;
  round.triedToPropose = true;
  act.propose(h.valid);
  return true;
};

/** Takes up a height in the step at which a restart left it. */
export function resume(h: Height, act: Actions): void {
  if (h.step === Step.newHeight) return act.schedule('commit');
  if (h.step === Step.propose) act.schedule('propose');
  act.settle();
  act.signChoices();
}

/** Before line 10: a pause after each block gives the slower precommits time to get into its commit. */
const uponPauseOver: Rule = (h, act) => {
  const allAreIn = act.config.skipTimeoutCommit && h.origin.lastCommit?.hasAll;
  if (h.step !== Step.newHeight || !(h.round.expired('commit') || allAreIn || othersHaveBegun(h))) return false;
  act.enterRound(0);
  if (act.waitsForTxs()) act.awaitTxs();
  return true;
};

/** Line 10, once there is a reason for a block. */
const uponReasonForBlock: Rule = (h, act) => {
  if (h.step !== Step.newRound) return false;
  if (act.waitsForTxs() && !h.txsAvailable && !h.round.expired('emptyBlock') && !othersHaveBegun(h)) return false;
  startRound(h, act, 0);
  return true;
};

/** Lines 22 to 27 for a new block, and lines 28 to 33 for one that had a majority in the round `polRound`. */
const uponProposal: Rule = (h, act) => {
  const { proposal, verdict } = h.round;
  const validity = h.proposed?.validity;
  if (h.step !== Step.propose || !proposal || validity === undefined || validity === 'pending') return false;
  if (!knowsLock(h, act)) return false;
  const { blockId, polRound } = proposal;
  if (polRound >= 0) {
    const majority = h.rounds.get(polRound)?.prevotes.majority;
    if (!majority || !sameBlockId(majority, blockId)) return false;
  }
  const lockedOnIt = h.locked !== undefined && sameBlockId(h.locked.blockId, blockId);
  if (validity === 'invalid' || lockedOnIt || isBoundByLock(h, blockId) || verdict === 'rejected')
    prevoteLockOrNil(h, act);
  else if (verdict === undefined) act.askApp();
  else if (verdict === 'pending') return false;
  else act.prevote(blockId);
  return true;
};

/** Lines 34 and 35. */
const uponAnyPrevotes: Rule = (h, act) => {
  if (h.step !== Step.prevote || !h.round.prevotes.hasQuorum || h.round.timeouts.has('prevote')) return false;
  act.schedule('prevote');
  return true;
};

/** Lines 36 to 43. The precommit takes the lock. */
const uponPrevotesForBlock: Rule = (h, act) => {
  const { majority } = h.round.prevotes;
  if (h.step < Step.prevote || !isBlock(majority) || h.valid?.round === h.round.number) return false;
  if (h.candidate(majority)?.validity !== 'valid') return false;
  if (h.step === Step.prevote) act.precommit(majority);
  h.valid = { round: h.round.number, blockId: majority };
  act.publish('ValidBlock');
  return true;
};

/** Lines 44 to 46. The lock stays, unlike CometBFT's: a validator that follows the paper may be among these nils. */
const uponPrevotesForNil: Rule = (h, act) => {
  const { majority } = h.round.prevotes;
  if (h.step !== Step.prevote || !majority || !isNil(majority)) return false;
  act.precommit(NIL_BLOCK_ID);
  return true;
};

/** Lines 47 and 48. */
const uponAnyPrecommits: Rule = (h, act) => {
  if (!h.round.precommits.hasQuorum || h.round.timeouts.has('precommit')) return false;
  act.schedule('precommit');
  return true;
};

/** Lines 49 to 51, in any round. `uponDecidedBlock` goes on once the block is here. */
const uponPrecommitsForBlock: Rule = (h, act) => {
  for (const round of h.rounds.values()) {
    if (!isBlock(round.precommits.majority)) continue;
    act.decide(round, round.precommits.majority);
    return true;
  }
  return false;
};

/**
 * Lines 55 and 56, once this node also holds the two thirds that led there, which the honest voter's gossip brings.
 * CometBFT follows no fewer, and sends a peer only its own round's votes. A node that left without them would never
 * get them, and could strand a CometBFT validator that has no other source.
 */
const uponLaterRound: Rule = (h, act) => {
  let latest = h.round.number;
  for (const { number, hasHonestVoter, hasQuorum } of h.roundsAhead()) {
    if (hasHonestVoter && (hasQuorum || h.rounds.get(number - 1)?.precommits.hasQuorum))
      latest = Math.max(latest, number);
  }
  if (latest === h.round.number) return false;
  startRound(h, act, latest);
  return true;
};

/** Lines 57 to 60. The timeout is for the network, so it doesn't cut short this node's own work on a proposal. */
const onTimeoutPropose: Rule = (h, act) => {
  const busy = h.round.proposing || h.proposed?.validity === 'pending' || h.round.verdict === 'pending';
  if (h.step !== Step.propose || !h.round.expired('propose') || busy || !knowsLock(h, act)) return false;
  prevoteLockOrNil(h, act);
  return true;
};

/** Lines 61 to 64. */
const onTimeoutPrevote: Rule = (h, act) => {
  if (h.step !== Step.prevote || !h.round.expired('prevote')) return false;
  act.precommit(NIL_BLOCK_ID);
  return true;
};

/** Lines 65 to 67. */
const onTimeoutPrecommit: Rule = (h, act) => {
  if (!h.round.expired('precommit')) return false;
  startRound(h, act, h.round.number + 1);
  return true;
};

/** Not in the paper, where blocks travel whole: asks peers for a block that won the prevotes without its proposal. */
const uponMissingBlock: Rule = (h, act) => {
  const { majority } = h.round.prevotes;
  if (!isBlock(majority) || h.candidate(majority)) return false;
  act.fetch(majority);
  return true;
};

/** Not in the paper: peers hand back what the key precommitted for another node, and its lock is this node's too. */
const uponOwnPrecommit: Rule = (h, act) => {
  if (h.hasSigningHistory) return false;
  for (let round = h.round.number; round > (h.locked?.round ?? -1); round--) {
    const blockId = act.ownPrecommit(round)?.blockId;
    if (!isBlock(blockId)) continue;
    h.locked = { round, blockId };
    if (h.candidate(blockId)?.validity === 'valid' && round > (h.valid?.round ?? -1)) h.valid = h.locked;
    return true;
  }
  return false;
};

/**
 * Not in the paper: a signer never signs two votes for one step. So if it signs a nil precommit for a past round, the
 * key took no lock in that round. If it refuses, the lock stays unknown.
 */
const uponUnknownLock: Rule = (h, act) => {
  const round = roundOfUnknownLock(h, act);
  if (round === undefined || h.round.askedAbout === round) return false;
  h.round.askedAbout = round;
  act.precommitNilIn(round);
  return true;
};

/**
 * Not in the paper: a validator that the others have outrun still precommits, since chains punish missed blocks.
 * It is safe, because the decision proves the majority of prevotes that line 36 asks for.
 */
const uponDecisionBeforePrecommit: Rule = (h, act) => {
  const { decision, round } = h;
  if (decision?.round !== round || decision.block.validity !== 'valid' || round.choices.has(round.precommits.type))
    return false;
  act.precommit(decision.block.blockId);
  return true;
};

/** Lines 52 to 54 follow when execution answers. If the block is invalid, execution stops the node instead. */
const uponDecidedBlock: Rule = (h, act) => {
  const validity = h.decision?.block.validity;
  if (h.decision?.sent !== false || validity === undefined || validity === 'pending' || h.extending > 0) return false;
  act.commit();
  return true;
};

// The lock is brought up to date before any rule reads it. For the rest, the order only prefers progress to waiting.
const UNTIL_DECIDED = [
  uponPrecommitsForBlock,
  uponOwnPrecommit,
  uponLaterRound,
  uponPauseOver,
  uponReasonForBlock,
  uponMissingBlock,
  uponUnknownLock,
  uponTurnToPropose,
  uponProposal,
  uponPrevotesForBlock,
  uponPrevotesForNil,
  uponAnyPrevotes,
  uponAnyPrecommits,
  onTimeoutPropose,
  onTimeoutPrevote,
  onTimeoutPrecommit,
];
const ONCE_DECIDED = [uponDecisionBeforePrecommit, uponDecidedBlock];

/** Fires rules until none holds. */
export function applyRules(h: Height, act: Actions): void {
  do act.settle();
  while ((h.decision ? ONCE_DECIDED : UNTIL_DECIDED).some((rule) => rule(h, act)));
}
