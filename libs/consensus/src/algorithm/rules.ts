// The Tendermint algorithm, in the order of Algorithm 1 in "The latest gossip on BFT consensus" (Buchman, Kwon and
// Milosevic, arXiv:1807.04938), whose line numbers the comments give. Each rule returns whether it fired.
//
// `h` holds the paper's variables: `h.locked` is lockedRound and lockedValue, and `h.valid` is validRound and
// validValue. Only this file changes those, the round, the step and the decision. `act` signs, writes the WAL and
// sets timers. A majority is over two thirds of the power for one block or nil.
// CometBFT calls a majority of prevotes a polka.
import { isNil, NIL_BLOCK_ID, sameBlockId, type VoteType } from '@encke/chain';
import { Step } from '@encke/messages';
import { type BlockId, SignedType } from '@encke/proto';
import type { Actions } from './actions.ts';
import type { Height } from './height.ts';

type Rule = (h: Height, act: Actions) => boolean;

const isBlock = (majority: BlockId | undefined): majority is BlockId => majority !== undefined && !isNil(majority);
const othersHaveBegun = (h: Height) => h.round.hasHonestVoter || h.proposalBlock?.parts.bytes !== undefined;

// --- The lock

/** Lines 38 and 39. The one place where the lock is taken or moved. It never moves back, and lasts the whole height. */
function lock(h: Height, round: number, blockId: BlockId): void {
  if (round >= (h.locked?.round ?? 0)) h.locked = { round, blockId };
}

/**
 * Lines 23 and 29: whether the validator must still prevote its locked block, though another is proposed.
 *
 * Line 29 frees a validator for a proposal whose own `polRound` is after the lock. Here, as in CometBFT, any majority
 * for another block since the lock does, which shows as well that the locked block was not decided. CometBFT can lock
 * again without raising the round that its proposals name, and line 29 would then refuse them for ever.
 *
 * Another block is one with another hash. CometBFT locks by hash, so it may prevote a second encoding of a decided
 * block. A majority for that shows nothing, and frees the validator only for that encoding.
 */
function isBoundByLock({ locked, round, rounds }: Height, proposed: BlockId): boolean {
  if (!locked) return false;
  const frees = (majority: BlockId) => !majority.hash.equals(locked.blockId.hash) || sameBlockId(majority, proposed);
  return ![...rounds.values()].some(
    ({ number, prevotes: { twoThirdsMajority: majority } }) =>
      number > locked.round && number <= round.number && isBlock(majority) && frees(majority),
  );
}

/**
 * The first past round in which the key may have taken a lock that this node doesn't know of. While there is one, the
 * node neither proposes nor prevotes, since any prevote could go against that lock.
 */
function roundOfUnknownLock(h: Height, act: Actions): number | undefined {
  if (h.walHasAllOwnVotes || !act.mightBeValidator) return undefined;
  for (let round = (h.locked?.round ?? -1) + 1; round < h.round.number; round++) {
    if (!act.ownPrecommit(round)) return round;
  }
  return undefined;
}

const knowsLock = (h: Height, act: Actions) => roundOfUnknownLock(h, act) === undefined;

// --- Votes. The paper follows each broadcast of a vote with a change of step.

function prevote(h: Height, act: Actions, blockId: BlockId): void {
  act.vote(SignedType.prevote, blockId);
  h.step = Step.prevote;
}

/**
 * Where the paper prevotes nil, a locked validator prevotes its locked block. CometBFT unlocks when over two thirds
 * prevote nil, which is safe only because no locked validator is among them. One nil prevote of ours could complete
 * such a majority after a block was decided, and free CometBFT's validators to commit another.
 */
const prevoteLockOrNil = (h: Height, act: Actions) => prevote(h, act, h.locked?.blockId ?? NIL_BLOCK_ID);

function precommitNil(h: Height, act: Actions): void {
  act.precommit(NIL_BLOCK_ID);
  h.step = Step.precommit;
}

/** Lines 38 to 40. */
function lockAndPrecommit(h: Height, act: Actions, blockId: BlockId): void {
  const previous = h.locked?.blockId;
  lock(h, h.round.number, blockId);
  act.precommit(blockId, previous);
}

// --- The paper's rules

/** Begins a height with the pause before round 0. After a restart, it goes on in the step that the WAL has restored. */
export function enterHeight(h: Height, act: Actions): void {
  // The valid block serves only liveness, for which it is enough that each validator can propose its own lock.
  if (h.locked && h.block(h.locked.blockId)?.parts.bytes) h.valid = h.locked;
  act.reportStep();
  if (h.step === Step.newHeight) return act.schedule('commit');
  if (h.step === Step.propose) act.schedule('propose');
  act.validateNewBlocks();
  act.signChoices();
}

/** Line 10, after a pause that gives the slower precommits time to get into the last block's commit. */
const onTimeoutCommit: Rule = (h, act) => {
  const allAreIn = act.context.config.skipTimeoutCommit && h.lastCommit?.hasAll;
  if (h.step !== Step.newHeight || !(h.round.expired('commit') || allAreIn || othersHaveBegun(h))) return false;
  startRound(h, act, 0);
  return true;
};

/**
 * Lines 11 and 12. The one place where a round starts. The next two rules are the rest of the paper's StartRound.
 * A decision or a replay of the WAL can move to a round without starting it.
 */
function startRound(h: Height, act: Actions, round: number): void {
  h.moveTo(round);
  h.step = Step.newRound;
  act.announceRound();
  if (act.waitsForTxs) act.awaitTxs();
}

/** Lines 13 and 21, at once unless round 0 waits for a transaction. The proposer too times out if its signer fails. */
const uponNewRound: Rule = (h, act) => {
  if (h.step !== Step.newRound) return false;
  if (act.waitsForTxs && !h.txsAvailable && !h.round.expired('emptyBlock') && !othersHaveBegun(h)) return false;
  h.step = Step.propose;
  act.schedule('propose');
  return true;
};

/** Lines 14 to 19. */
const uponTurnToPropose: Rule = (h, act) => {
  const { round } = h;
  if (h.step !== Step.propose || round.proposal || round.triedToPropose) return false;
  if (!act.isProposer || !knowsLock(h, act)) return false;
  round.triedToPropose = true;
  if (h.valid) act.propose(h.valid.blockId, h.valid.round);
  else act.buildBlock();
  return true;
};

/** Lines 22 to 27 for a new block, and lines 28 to 33 for one that had a majority in the round `polRound`. */
const uponProposal: Rule = (h, act) => {
  const { proposal, appVerdict } = h.round;
  const validity = h.proposalBlock?.validity;
  if (h.step !== Step.propose || !proposal || validity === undefined || validity === 'pending') return false;
  if (!knowsLock(h, act)) return false;
  const { blockId, polRound } = proposal;
  if (polRound >= 0) {
    const majority = h.rounds.get(polRound)?.prevotes.twoThirdsMajority;
    if (!majority || !sameBlockId(majority, blockId)) return false;
  }
  // A validator that is locked on the proposed block prevotes it without asking the app again.
  if (h.locked && sameBlockId(h.locked.blockId, blockId)) prevote(h, act, blockId);
  else if (validity === 'invalid' || isBoundByLock(h, blockId) || appVerdict === 'rejected') prevoteLockOrNil(h, act);
  else if (appVerdict === undefined) act.processProposal();
  else if (appVerdict === 'pending') return false;
  else prevote(h, act, blockId);
  return true;
};

/** Lines 34 and 35. */
const uponAnyPrevotes: Rule = (h, act) => {
  if (h.step !== Step.prevote || !h.round.prevotes.hasTwoThirdsAny || h.round.timeouts.has('prevote')) return false;
  act.schedule('prevote');
  return true;
};

/** Lines 36 to 43. The majority names its block, so this needs the block and not its proposal. */
const uponPrevotesForBlock: Rule = (h, act) => {
  const majority = h.round.prevotes.twoThirdsMajority;
  if (h.step < Step.prevote || !isBlock(majority) || h.valid?.round === h.round.number) return false;
  if (h.block(majority)?.validity !== 'valid') return false;
  if (h.step === Step.prevote) {
    lockAndPrecommit(h, act, majority);
    h.step = Step.precommit;
  }
  h.valid = { round: h.round.number, blockId: majority };
  act.publishEvent('ValidBlock');
  return true;
};

/** Lines 44 to 46. The lock stays, unlike CometBFT's: a validator that follows the paper may be among these nils. */
const uponPrevotesForNil: Rule = (h, act) => {
  const majority = h.round.prevotes.twoThirdsMajority;
  if (h.step !== Step.prevote || !majority || !isNil(majority)) return false;
  precommitNil(h, act);
  return true;
};

/** Lines 47 and 48. */
const uponAnyPrecommits: Rule = (h, act) => {
  if (!h.round.precommits.hasTwoThirdsAny || h.round.timeouts.has('precommit')) return false;
  act.schedule('precommit');
  return true;
};

/** Lines 49 and 51, in any round. The block may still be missing, so its check is left to the next rule. */
const uponPrecommitsForBlock: Rule = (h, act) => {
  for (const round of h.rounds.values()) {
    if (!isBlock(round.precommits.twoThirdsMajority)) continue;
    h.decision = { round, block: act.fetch(round.precommits.twoThirdsMajority), time: act.context.now(), sent: false };
    // Peers are told the round of the commit, if that is later. Nothing is proposed or prevoted in it any more.
    h.moveTo(round.number);
    h.step = Step.commit;
    return true;
  }
  return false;
};

/** Line 50: execution stops the node if the block is invalid. Else a new `Height` follows, for lines 52 to 54. */
const uponDecidedBlock: Rule = ({ decision, pendingExtensions }, act) => {
  const validity = decision?.block.validity;
  if (decision?.sent !== false || validity === undefined || validity === 'pending' || pendingExtensions > 0)
    return false;
  decision.sent = true;
  act.commit(decision);
  return true;
};

/**
 * Lines 55 and 56, once this node also holds the two thirds of votes that led to the later round. CometBFT skips on no
 * fewer, and sends a peer only the votes of the peer's round. A node that skipped without them would never get them,
 * and so could not pass them on to a CometBFT validator that has no other peer.
 */
const uponLaterRound: Rule = (h, act) => {
  let latest = h.round.number;
  for (const { number, hasHonestVoter, hasTwoThirdsAny } of h.rounds.values()) {
    if (number > latest && hasHonestVoter && (hasTwoThirdsAny || h.rounds.get(number - 1)?.precommits.hasTwoThirdsAny))
      latest = number;
  }
  if (latest === h.round.number) return false;
  startRound(h, act, latest);
  return true;
};

/** Lines 57 to 60. The timeout is for the network, so it doesn't cut short this node's own work on a proposal. */
const onTimeoutPropose: Rule = (h, act) => {
  const busy = h.round.proposing || h.proposalBlock?.validity === 'pending' || h.round.appVerdict === 'pending';
  if (h.step !== Step.propose || !h.round.expired('propose') || busy || !knowsLock(h, act)) return false;
  prevoteLockOrNil(h, act);
  return true;
};

/** Lines 61 to 64. */
const onTimeoutPrevote: Rule = (h, act) => {
  if (h.step !== Step.prevote || !h.round.expired('prevote')) return false;
  precommitNil(h, act);
  return true;
};

/** Lines 65 to 67. */
const onTimeoutPrecommit: Rule = (h, act) => {
  if (!h.round.expired('precommit')) return false;
  startRound(h, act, h.round.number + 1);
  return true;
};

// --- Rules that the paper doesn't have

/** Blocks travel in parts, so one can win the prevotes before it has arrived. Peers are then asked for it. */
const uponMissingBlock: Rule = (h, act) => {
  const majority = h.round.prevotes.twoThirdsMajority;
  if (!isBlock(majority) || h.block(majority)) return false;
  act.fetch(majority);
  return true;
};

/**
 * A validator that sees the decision before it has precommitted still does so, since chains punish missed blocks.
 * It is safe, because the decision proves the majority of prevotes that line 36 asks for.
 */
const uponDecisionBeforePrecommit: Rule = (h, act) => {
  const { decision, round } = h;
  if (decision?.round !== round || decision.block.validity !== 'valid' || round.choices.has(SignedType.precommit))
    return false;
  lockAndPrecommit(h, act, decision.block.blockId);
  return true;
};

/** If peers send a precommit that this node's key signed on another node, this node takes over the lock. */
const uponOwnPrecommit: Rule = (h, act) => {
  if (h.walHasAllOwnVotes) return false;
  for (let round = h.round.number; round > (h.locked?.round ?? -1); round--) {
    const blockId = act.ownPrecommit(round)?.blockId;
    if (!isBlock(blockId)) continue;
    lock(h, round, blockId);
    if (h.block(blockId)?.validity === 'valid' && round > (h.valid?.round ?? -1)) h.valid = h.locked;
    return true;
  }
  return false;
};

/**
 * A signer never signs two votes for one step. So if it signs a nil precommit for a past round, the key took no lock in
 * that round. If it refuses, the lock stays unknown.
 */
const uponUnknownLock: Rule = (h, act) => {
  const round = roundOfUnknownLock(h, act);
  if (round === undefined || h.round.probedRound === round) return false;
  h.round.probedRound = round;
  act.sign(SignedType.precommit, NIL_BLOCK_ID, round);
  return true;
};

// The lock is brought up to date before any rule reads it. For the rest, the order only prefers progress to waiting.
const UNTIL_DECIDED = [
  uponPrecommitsForBlock,
  uponOwnPrecommit,
  uponLaterRound,
  onTimeoutCommit,
  uponNewRound,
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
  do {
    act.reportStep();
    act.validateNewBlocks();
  } while ((h.decision ? ONCE_DECIDED : UNTIL_DECIDED).some((rule) => rule(h, act)));
}

// --- After a restart, `wal/replay.ts` puts back what the rules had done, through these.

export function restoreRound(h: Height, round: number): void {
  if (round > h.round.number) h.step = Step.propose;
  h.moveTo(round);
}

/** A vote that this node chose to sign. A precommit for a block brings back the lock. */
export function restoreChoice(h: Height, round: number, type: VoteType, blockId: BlockId): void {
  restoreRound(h, round);
  h.roundAt(round).choices.set(type, blockId);
  if (type === SignedType.precommit && !isNil(blockId)) lock(h, round, blockId);
  if (round === h.round.number) h.step = type === SignedType.prevote ? Step.prevote : Step.precommit;
}

/** Choices that were made without knowing what else the key signed must not be signed now. The lock stays. */
export function discardChoices(h: Height): void {
  h.round.choices.clear();
  if (h.step > Step.propose) h.step = Step.propose;
}
