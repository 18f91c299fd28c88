import {
  ensure,
  extensionSignature,
  extensionsEnabled,
  isExtensible,
  MAX_PARTS,
  maxBlockBytes,
  PART_BYTES,
  proposalSignature,
  proposerOf,
  voteSignature,
} from '@encke/chain';
import { type SignatureCheck, verifyQuickly } from '@encke/crypto';
import { type PeerId, Step } from '@encke/messages';
import { type compact, type Part, type Proposal, SignedType, type Vote } from '@encke/proto';
import type { Settings } from '../algorithm/actions.ts';
import type { SignedMessage } from '../effects.ts';
import type { Height } from '../algorithm/height.ts';
import type { PartSet } from '../algorithm/part-set.ts';
import { CompactBlockReceiver } from './compact-block-receiver.ts';
import type { Turn } from '../turn.ts';
import { VoteSet } from '../algorithm/vote-set.ts';

/** How many rounds past the next one a peer can make this node keep votes for. A commit needs only one. */
const FAR_ROUNDS_PER_PEER = 2;
/** A peer can come back under a new id, so the validator whose vote opens such a round has a limit too. */
const FAR_ROUNDS_PER_VALIDATOR = 8;
/** An honest peer sends one proposal in a round. Further ones that fail their check would only cost time. */
const DOUBTFUL_PROPOSALS_PER_ROUND = 4;

interface PeerUsage {
  farRounds: number[];
  slowVotes: number;
  /** The peer's proposals that failed the quick check, in the last round with any. The first gets the slow check. */
  doubtful?: { round: number; count: number };
}

const slotOf = ({ height, round, validatorIndex }: Vote) => `${height}/${round}/${validatorIndex}`;

/** Decides which proposals, parts and votes enter a height. It throws Invalid at what no honest peer sends. */
export class MessageVerifier {
  private readonly peerUsage = new Map<PeerId, PeerUsage>();
  private readonly farRoundsByValidator = new Map<number, number[]>();
  /** The round and validator of each precommit whose extension is with the app. */
  private readonly withApp = new Set<string>();

  readonly rebuilder: CompactBlockReceiver;

  constructor(
    private readonly h: Height,
    private readonly settings: Settings,
  ) {
    this.rebuilder = new CompactBlockReceiver(h);
  }

  forget(peer: PeerId): void {
    this.peerUsage.delete(peer);
    this.rebuilder.forget(peer);
  }

  offerProposal(turn: Turn, peer: PeerId, proposal: Proposal): void {
    const { h } = this;
    if (!this.wantsProposal(proposal)) return;
    const { total } = proposal.blockId.partSetHeader;
    // InitChain can set any max_bytes, but no peer gossips a block of more than MAX_PARTS.
    ensure(
      total <= Math.min(Math.ceil(maxBlockBytes(h.state.params) / PART_BYTES), MAX_PARTS),
      `a proposal has ${total} parts, over block.max_bytes`,
    );
    ensure(proposal.polRound < proposal.round, 'a proposal rests on a round that is not earlier');
    const usage = this.usageOf(peer);
    const count = usage.doubtful?.round === proposal.round ? usage.doubtful.count : 0;
    if (count >= DOUBTFUL_PROPOSALS_PER_ROUND) return;
    const check = proposalSignature(h.state.chainId, proposerOf(h.validators).pubKey, proposal);
    if (verifyQuickly(check)) return this.addProposal(turn, proposal);
    usage.doubtful = { round: proposal.round, count: count + 1 };
    if (count === 0) turn.emit({ kind: 'verifySlowly', signed: { peer, proposal }, checks: [check] });
  }

  addProposal(turn: Turn, proposal: Proposal): void {
    if (!this.wantsProposal(proposal)) return;
    this.h.round.proposal = proposal;
    turn.hasBlockNews = true;
    const candidate = this.h.want(proposal.blockId);
    if (candidate.parts.bytes) this.announceWhole(turn, candidate.parts);
    turn.emit({ kind: 'log', height: this.h.number, record: { kind: 'proposal', proposal } });
  }

  /** A part that fits no block is no offence: the round may have changed while it was on its way. */
  offerPart(turn: Turn, part: Part): void {
    for (const candidate of this.h.allCandidates()) {
      const { parts } = candidate;
      const hadDraft = parts.hasDraft;
      if (!parts.add(part)) continue;
      turn.hasBlockNews = true;
      if (parts.bytes) this.announceWhole(turn, parts);
      // The compact block was false, and peers were told of parts that this node doesn't have.
      else if (hadDraft && !parts.hasDraft) turn.newBlocks.add(candidate);
      return;
    }
  }

  txsFound(turn: Turn, compactBlock: compact.CompactBlock, txs: readonly (Buffer | undefined)[]): void {
    const parts = this.rebuilder.found(turn, compactBlock, txs)?.parts;
    if (parts?.bytes) this.announceWhole(turn, parts);
    turn.hasBlockNews = true;
  }

  offerVote(turn: Turn, peer: PeerId, vote: Vote): void {
    const set = this.setFor(vote);
    if (
      !set?.isNews(vote) ||
      (this.isFar(vote) && this.stillFar(this.usageOf(peer).farRounds).length >= FAR_ROUNDS_PER_PEER)
    )
      return;
    const checks = this.signaturesOf(set, vote);
    if (this.withApp.size > 0 && this.withApp.has(slotOf(vote)) && isExtensible(vote)) return;
    if (checks.every(verifyQuickly)) return this.acceptSigned(turn, peer, vote);
    const usage = this.usageOf(peer);
    if (usage.slowVotes >= 2 * set.size) return;
    usage.slowVotes++;
    turn.emit({ kind: 'verifySlowly', signed: { peer, vote }, checks });
  }

  verifiedSlowly(turn: Turn, signed: SignedMessage, valid: boolean): void {
    // Nodes that skipped rounds can disagree on the proposer, so a proposal's bad signature is no offence.
    if ('proposal' in signed) return valid ? this.addLateProposal(turn, signed.proposal) : undefined;
    const usage = this.peerUsage.get(signed.peer);
    if (usage && usage.slowVotes > 0) usage.slowVotes--;
    ensure(valid, 'a vote has a wrong signature');
    if (usage || !this.isFar(signed.vote)) this.acceptSigned(turn, signed.peer, signed.vote);
  }

  extensionVerified(turn: Turn, vote: Vote, accepted: boolean): void {
    this.withApp.delete(slotOf(vote));
    if (accepted) this.addVote(turn, vote);
  }

  addOwnVote(turn: Turn, vote: Vote): void {
    this.addVote(turn, vote);
    const set = this.setFor(vote);
    if (set) set.own = set.voteOf(vote.validatorIndex);
    turn.hasOwnNews = true;
  }

  /** Adds a vote that is beyond doubt. */
  addVote(turn: Turn, vote: Vote): void {
    const { h } = this;
    const round = vote.height === h.number ? h.roundAt(vote.round) : undefined;
    const { counted, contradicts } = this.setFor(vote)?.add(vote) ?? {};
    if (contradicts) turn.emit({ kind: 'conflict', votes: [contradicts, vote] });
    if (!counted) return;
    round?.noteVoter(vote.validatorIndex);
    if (round) turn.emit({ kind: 'log', height: h.number, record: { kind: 'vote', vote } });
    turn.newVotes.push(vote);
    turn.publish({ name: 'Vote', vote });
  }

  /** The parts that came while its signature was being checked were dropped, so peers are asked for them again. */
  private addLateProposal(turn: Turn, proposal: Proposal): void {
    if (!this.wantsProposal(proposal)) return;
    this.addProposal(turn, proposal);
    turn.newBlocks.add(this.h.want(proposal.blockId));
  }

  private wantsProposal({ height, round }: Proposal): boolean {
    const { h } = this;
    return height === h.number && round === h.round.number && !h.round.proposal && !h.decision;
  }

  /**
   * Spares peers from sending parts of a block that is whole here. CometBFT would take the announcement in place of
   * the proposal, and not send the earlier prevotes that a repeated proposal needs, so that case stays silent.
   */
  private announceWhole(turn: Turn, parts: PartSet): void {
    const { proposed, round } = this.h;
    if (proposed?.parts === parts && parts.header.total > 1 && round.proposal?.polRound === -1)
      turn.newBlocks.add(proposed);
  }

  /** The set that the vote belongs in, if this node collects it. A round gets its own only with a verified vote. */
  private setFor({ height, round, type }: Vote): VoteSet | undefined {
    const { h } = this;
    if (height === h.number) {
      const voteType = type === SignedType.prevote ? type : SignedType.precommit;
      return h.rounds.get(round)?.votes(type) ?? new VoteSet(height, round, voteType, h.state.validators);
    }
    const { lastCommit } = h.origin;
    const isLatePrecommit =
      lastCommit?.height === height && lastCommit.round === round && type === SignedType.precommit;
    return isLatePrecommit && h.step < Step.prevote ? lastCommit : undefined;
  }

  private isFar({ height, round }: Vote): boolean {
    return height === this.h.number && round > this.h.round.number + 1 && !this.h.rounds.has(round);
  }

  /** A round that this node has caught up with counts against nobody, so a peer can lead it on again and again. */
  private stillFar(rounds: number[]): number[] {
    return rounds.filter((round) => round > this.h.round.number + 1);
  }

  private signaturesOf(set: VoteSet, vote: Vote): SignatureCheck[] {
    const { chainId, params } = this.h.state;
    const validator = set.validators.validators[vote.validatorIndex];
    ensure(
      validator && validator.address.equals(vote.validatorAddress),
      () => `a vote's address is not that of validator ${vote.validatorIndex}`,
    );
    const { pubKey } = validator;
    const extended = vote.extensionSignature.length > 0;
    const due = isExtensible(vote) && extensionsEnabled(params, vote.height);
    ensure(
      extended === due,
      due ? 'a precommit lacks its extension' : 'a vote has an extension at a height without them',
    );
    const check = voteSignature(chainId, pubKey, vote);
    return extended ? [check, extensionSignature(chainId, pubKey, vote)] : [check];
  }

  private acceptSigned(turn: Turn, peer: PeerId, vote: Vote): void {
    const { h } = this;
    if (this.isFar(vote)) {
      const usage = this.usageOf(peer);
      const byPeer = this.stillFar(usage.farRounds);
      const byValidator = this.stillFar(this.farRoundsByValidator.get(vote.validatorIndex) ?? []);
      if (byValidator.length >= FAR_ROUNDS_PER_VALIDATOR || byPeer.length >= FAR_ROUNDS_PER_PEER) return;
      usage.farRounds = [...byPeer, vote.round];
      this.farRoundsByValidator.set(vote.validatorIndex, [...byValidator, vote.round]);
      h.roundAt(vote.round);
    }
    // Once the app has the decided block it is past this height, and ABCI lets later extensions in unasked.
    const needsApp = vote.extensionSignature.length > 0 && vote.height === h.number && !h.decision?.sent;
    if (!needsApp || this.settings.ownAddress()?.equals(vote.validatorAddress)) return this.addVote(turn, vote);
    if (!this.withApp.has(slotOf(vote))) turn.emit({ kind: 'verifyExtension', vote });
    this.withApp.add(slotOf(vote));
  }

  private usageOf(peer: PeerId): PeerUsage {
    const usage = this.peerUsage.get(peer) ?? { farRounds: [], slowVotes: 0 };
    this.peerUsage.set(peer, usage);
    return usage;
  }
}
