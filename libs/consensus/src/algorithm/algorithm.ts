import { Step } from '@encke/messages';
import { Block, type Part, type Proposal, SignedType, type Vote } from '@encke/proto';
import { Actions } from './actions.ts';
import type { AlgorithmContext, AlgorithmInput, RoundTimeout } from './effects.ts';
import type { Height, ProposalBlock } from './height.ts';
import { PartSet } from './part-set.ts';
import { applyRules, enterHeight } from './rules.ts';

/**
 * The way into the algorithm at one height. Its methods only record what has become known, and `applyRules` then acts
 * on that. Proposals and votes must have been verified.
 */
export class Algorithm {
  private readonly act: Actions;

  constructor(
    readonly h: Height,
    private readonly context: AlgorithmContext,
  ) {
    this.act = new Actions(h, context);
  }

  start(): void {
    enterHeight(this.h, this.act);
  }

  applyRules(): void {
    applyRules(this.h, this.act);
  }

  addProposal(proposal: Proposal): void {
    const { h } = this;
    if (!h.wantsProposal(proposal)) return;
    h.round.proposal = proposal;
    this.context.notifyGossip({ kind: 'addedProposal' });
    this.reportIfComplete(h.collectBlock(proposal.blockId).parts);
    this.act.writeWal({ kind: 'proposal', proposal });
  }

  /** Returns the block that took the part, if any did. */
  addPart(part: Part): ProposalBlock | undefined {
    const block = this.h.blocks.find(({ parts }) => parts.add(part));
    if (!block) return undefined;
    this.context.notifyGossip({ kind: 'addedBlockPart' });
    this.reportIfComplete(block.parts);
    return block;
  }

  /** Takes all of a block at once. Returns false if the bytes are not that block's. */
  addAllParts(parts: PartSet, bytes: Buffer): boolean {
    const fits = parts.addAll(bytes);
    this.reportIfComplete(parts);
    return fits;
  }

  addVote(vote: Vote): void {
    const { h, context } = this;
    const round = vote.height === h.number ? h.roundAt(vote.round) : undefined;
    const { counted, contradicts } = h.voteSetFor(vote)?.add(vote) ?? {};
    if (contradicts) context.emit({ kind: 'conflict', votes: [contradicts, vote] });
    if (!counted) return;
    round?.noteVoter(vote.validatorIndex);
    if (round) this.act.writeWal({ kind: 'vote', vote });
    context.notifyGossip({ kind: 'addedVote', vote });
    context.emit({ kind: 'event', event: { name: 'Vote', vote } });
  }

  addOwnVote(vote: Vote): void {
    this.addVote(vote);
    const set = this.h.voteSetFor(vote);
    if (set) set.own = set.voteOf(vote.validatorIndex);
    this.context.notifyGossip({ kind: 'signed' });
  }

  expire({ name, height, round }: RoundTimeout): void {
    const { h, act } = this;
    if (h.number !== height || h.round.number !== round || h.decision) return;
    if (name === 'signAgain') return act.signChoices();
    h.round.timeouts.set(name, 'expired');
    if (name === 'propose' && h.step === Step.propose) act.publishEvent('TimeoutPropose');
    if (name === 'precommit' || (name === 'prevote' && h.step === Step.prevote)) act.publishEvent('TimeoutWait');
  }

  handle(input: AlgorithmInput): void {
    const { h, act, context } = this;
    switch (input.kind) {
      case 'txsAvailable':
        return void (h.txsAvailable = true);
      case 'blockBuilt': {
        if (input.round !== h.round.number || h.decision) return;
        const parts = PartSet.of(input.bytes);
        const { blockId } = h.collectBlock({ hash: input.hash, partSetHeader: parts.header }, parts);
        // This logs the block before its proposal is signed, so that a restart finds both.
        act.validateNewBlocks();
        return act.propose(blockId, -1);
      }
      case 'proposalSigned': {
        const round = h.roundAt(input.proposal.round);
        round.proposing = false;
        round.hasOwnProposal = true;
        context.notifyGossip({ kind: 'signed' });
        return this.addProposal(input.proposal);
      }
      case 'signingRefused':
        if (input.type === SignedType.proposal) return void (h.roundAt(input.round).proposing = false);
        return act.signLater();
      case 'blockValidated': {
        const block = h.block(input.blockId);
        if (!block?.parts.bytes) return;
        block.validity = input.valid ? 'valid' : 'invalid';
        const time = input.valid ? Block.decode(block.parts.bytes).header.time : h.latestBlockTime;
        if (time > h.latestBlockTime) h.latestBlockTime = time;
        return;
      }
      case 'proposalProcessed':
        return void (h.roundAt(input.round).appVerdict = input.accepted ? 'accepted' : 'rejected');
      case 'voteExtended':
        h.pendingExtensions--;
        return context.emit({ kind: 'signVote', vote: input.vote, withExtension: true });
    }
  }

  private reportIfComplete(parts: PartSet): void {
    const { proposalBlock: block, round } = this.h;
    if (round.proposal && block?.parts === parts && parts.bytes)
      this.context.notifyGossip({ kind: 'completedProposal', proposal: round.proposal, block });
  }
}
