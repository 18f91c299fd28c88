import { type ChainState, isBadData, nextHeight, decodeBlock, type DecodedBlock, sameParts } from '@encke/chain';
import { verifyProof } from '@encke/crypto';
import { Step } from '@encke/messages';
import type { BlockId, Part, PartSetHeader, Proposal, ValidatorSet } from '@encke/proto';
import { ModelHeightVoteSet, type ModelVoteSet } from './votes.ts';

/** A whole block. Its id has the hash of its own header, whatever the proposal said. */
export interface ModelBlock {
  blockId: BlockId;
  bytes: Buffer;
  opened: DecodedBlock;
  parts: ModelPartSet;
  isValid?: boolean;
}

export class ModelPartSet {
  readonly parts = new Map<number, Part>();

  constructor(readonly header: PartSetHeader) {}

  get isComplete(): boolean {
    return this.parts.size === this.header.total;
  }

  add(part: Part): boolean {
    const { total, hash } = this.header;
    const fits = !this.parts.has(part.index) && part.proof.total === total && verifyProof(hash, part.proof, part.bytes);
    if (fits) this.parts.set(part.index, part);
    return fits;
  }

  /** Undefined if the parts make up no well-formed block. */
  toBlock(): ModelBlock | undefined {
    const bytes = Buffer.concat(Array.from({ length: this.header.total }, (_, index) => this.parts.get(index)!.bytes));
    try {
      const opened = decodeBlock(bytes);
      return { blockId: { hash: opened.hash, partSetHeader: this.header }, bytes, opened, parts: this };
    } catch (error) {
      if (isBadData(error)) return undefined;
      throw error;
    }
  }
}

export const hashesTo = (block: ModelBlock | undefined, { hash }: BlockId): boolean =>
  block?.blockId.hash.equals(hash) ?? false;

/** What a CometBFT node knows at one height. Unlike Encke, it collects only one block at a time. */
export class ModelRoundState {
  readonly height: number;
  readonly votes: ModelHeightVoteSet;
  round = 0;
  step: number = Step.newHeight;
  /** With the current round's proposer. */
  validators: ValidatorSet;
  proposal?: Proposal;
  parts?: ModelPartSet;
  block?: ModelBlock;
  locked?: { round: number; block: ModelBlock };
  valid?: { round: number; block: ModelBlock };
  awaitsPrecommits = false;
  /** The precommits that decided the height. They stay here if later votes take the node out of its commit step. */
  commit?: { precommits: ModelVoteSet; time: bigint };

  constructor(
    readonly state: ChainState,
    readonly lastCommit: ModelVoteSet | undefined,
    readonly startTime: bigint,
  ) {
    this.height = nextHeight(state);
    this.validators = state.validators;
    this.votes = new ModelHeightVoteSet(this.height, state.validators);
  }

  /** A repeated proposal needs a majority in its POL round. CometBFT doesn't ask what that majority is for. */
  get isProposalComplete(): boolean {
    const { proposal, block, votes } = this;
    return !!proposal && !!block && (proposal.polRound < 0 || !!votes.prevotes(proposal.polRound)?.majority);
  }

  hasReached(round: number, step: number): boolean {
    return this.round > round || (this.round === round && this.step >= step);
  }

  /** Starts on the parts of this block, unless it is at them already. Tells whether it did. */
  collect({ partSetHeader }: BlockId): boolean {
    if (this.parts && sameParts(this.parts.header, partSetHeader)) return false;
    [this.parts, this.block] = [new ModelPartSet(partSetHeader), undefined];
    return true;
  }
}
