import type { PeerId } from '@encke/messages';
import type { consensus, Proposal, Vote } from '@encke/proto';

export interface ModelTimeout {
  height: number;
  round: number;
  step: number;
}

/** What moves the state machine. An input without a peer is the node's own. */
export type ModelInput = { peer?: PeerId } & (
  | { kind: 'proposal'; proposal: Proposal }
  | { kind: 'part'; message: consensus.BlockPart }
  | { kind: 'vote'; vote: Vote }
  | { kind: 'claim'; claim: consensus.VoteSetMaj23; peer: PeerId }
  | { kind: 'timeout'; timeout: ModelTimeout }
  | { kind: 'txsAvailable'; height: number }
);

/**
 * CometBFT logs its inputs, and at a restart handles those of the current height again. The real log lacks peers'
 * claims and the app's verdicts. This one has them, so that a replay always leads to the same lock and votes.
 */
export class ModelWal {
  /** ProcessProposal's answer in each round. */
  readonly verdicts = new Map<number, boolean>();
  inputs: ModelInput[] = [];
  synced = 0;
  private height = 0;

  /** Forgets any other height. */
  turnTo(height: number): void {
    if (height === this.height) return;
    [this.height, this.inputs, this.synced] = [height, [], 0];
    this.verdicts.clear();
  }

  /** Returns how many inputs are lost. */
  crash(): number {
    return this.inputs.splice(this.synced).length;
  }
}
