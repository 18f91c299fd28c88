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
import type { PeerId } from '@encke/messages';
import type { Proposal, Vote } from '@encke/proto';
import type { Algorithm } from '../algorithm/algorithm.ts';
import type { Height } from '../algorithm/height.ts';
import type { VoteSet } from '../algorithm/vote-set.ts';
import type { GossipContext, SignedMessage } from './effects.ts';

/** A far round is two or more ahead of this node's. A peer's votes may open one to skip to, and one for the commit. */
const FAR_ROUNDS_PER_PEER = 2;
/** A peer can come back under a new id, so the validator whose vote opens such a round has a limit too. */
const FAR_ROUNDS_PER_VALIDATOR = 8;
/** An honest peer sends one proposal in a round. Further ones that fail their check would only cost time. */
const DOUBTFUL_PROPOSALS_PER_ROUND = 4;

/** What one peer has made this node keep or check. */
interface PeerUsage {
  farRounds: number[];
  /** Its votes that failed the quick check, and wait for the slow one. */
  slowVotes: number;
  /** The peer's proposals that failed the quick check, in the last round with any. The first gets the slow check. */
  doubtful?: { round: number; count: number };
}

const voteKey = ({ height, round, validatorIndex }: Vote) => `${height}/${round}/${validatorIndex}`;

/**
 * Verifies peers' proposals and votes, and adds them to the algorithm. It throws Invalid at what no honest peer sends.
 * The quick check refuses some signatures that ZIP-215 allows, so what it refuses gets the slow one, on another thread.
 */
export class MessageVerifier {
  private readonly peerUsage = new Map<PeerId, PeerUsage>();
  private readonly farRoundsByValidator = new Map<number, number[]>();
  /** The precommits whose extensions the app is verifying. */
  private readonly awaitingApp = new Set<string>();
  private readonly h: Height;

  constructor(
    private readonly context: GossipContext,
    private readonly algorithm: Algorithm,
  ) {
    this.h = algorithm.h;
  }

  removePeer(peer: PeerId): void {
    this.peerUsage.delete(peer);
  }

  receiveProposal(peer: PeerId, proposal: Proposal): void {
    const { h } = this;
    if (!this.h.wantsProposal(proposal)) return;
    const { total } = proposal.blockId.partSetHeader;
    // InitChain can set any max_bytes, but no peer gossips a block of more than MAX_PARTS.
    ensure(
      total <= Math.min(Math.ceil(maxBlockBytes(h.state.params) / PART_BYTES), MAX_PARTS),
      `a proposal has ${total} parts, over block.max_bytes`,
    );
    ensure(proposal.polRound < proposal.round, "a proposal's POL round is not before its round");
    const usage = this.usageOf(peer);
    const count = usage.doubtful?.round === proposal.round ? usage.doubtful.count : 0;
    if (count >= DOUBTFUL_PROPOSALS_PER_ROUND) return;
    const check = proposalSignature(h.state.chainId, proposerOf(h.validators).pubKey, proposal);
    if (verifyQuickly(check)) return this.algorithm.addProposal(proposal);
    usage.doubtful = { round: proposal.round, count: count + 1 };
    if (count === 0) this.context.emit({ kind: 'verifySlowly', signed: { peer, proposal }, checks: [check] });
  }

  receiveVote(peer: PeerId, vote: Vote): void {
    const set = this.h.voteSetFor(vote);
    if (!set?.isNew(vote)) return;
    if (this.isFar(vote) && this.stillFar(this.usageOf(peer).farRounds).length >= FAR_ROUNDS_PER_PEER) return;
    const checks = this.signaturesOf(set, vote);
    if (this.awaitingApp.has(voteKey(vote)) && isExtensible(vote)) return;
    if (checks.every(verifyQuickly)) return this.acceptSigned(peer, vote);
    const usage = this.usageOf(peer);
    if (usage.slowVotes >= 2 * set.size) return;
    usage.slowVotes++;
    this.context.emit({ kind: 'verifySlowly', signed: { peer, vote }, checks });
  }

  verifiedSlowly(signed: SignedMessage, valid: boolean): void {
    // Nodes that skipped rounds can disagree on the proposer, so a proposal's bad signature is no offence.
    if ('proposal' in signed) return valid ? this.addLateProposal(signed.proposal) : undefined;
    const usage = this.peerUsage.get(signed.peer);
    if (usage && usage.slowVotes > 0) usage.slowVotes--;
    ensure(valid, 'a vote has a wrong signature');
    if (usage || !this.isFar(signed.vote)) this.acceptSigned(signed.peer, signed.vote);
  }

  extensionVerified(vote: Vote, accepted: boolean): void {
    this.awaitingApp.delete(voteKey(vote));
    if (accepted) this.algorithm.addVote(vote);
  }

  /** The parts that came while its signature was being checked were dropped, so peers are asked for them again. */
  private addLateProposal(proposal: Proposal): void {
    if (!this.h.wantsProposal(proposal)) return;
    this.algorithm.addProposal(proposal);
    this.context.notifyGossip({ kind: 'needsParts', block: this.h.collectBlock(proposal.blockId) });
  }

  private isFar({ height, round }: Vote): boolean {
    return height === this.h.number && round > this.h.round.number + 1 && !this.h.rounds.has(round);
  }

  /** A round stops counting once this node has caught up with it, so a peer can bring it along any number of times. */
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

  private acceptSigned(peer: PeerId, vote: Vote): void {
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
    // Once execution has the decided block, the app is past this height. ABCI allows a later precommit to be added
    // without VerifyVoteExtension.
    const needsApp = vote.extensionSignature.length > 0 && vote.height === h.number && !h.decision?.sent;
    if (!needsApp || this.context.ownAddress()?.equals(vote.validatorAddress)) return this.algorithm.addVote(vote);
    if (!this.awaitingApp.has(voteKey(vote))) this.context.emit({ kind: 'verifyExtension', vote });
    this.awaitingApp.add(voteKey(vote));
  }

  private usageOf(peer: PeerId): PeerUsage {
    const usage = this.peerUsage.get(peer) ?? { farRounds: [], slowVotes: 0 };
    this.peerUsage.set(peer, usage);
    return usage;
  }
}
