import type { RoundEvent } from '@encke/messages';
import type { Vote } from '@encke/proto';
import type { ConsensusEffect } from './effects.ts';
import type { ProposalBlock } from './algorithm/height.ts';

/** What comes of one input: its effects, and the news that gossip is to spread at the end. */
export class Turn {
  readonly effects: ConsensusEffect[] = [];
  readonly newVotes: Vote[] = [];
  /** Whether this node signed something. */
  hasOwnNews = false;
  /** Whether a proposal or more of a block came in. */
  hasBlockNews = false;
  /** Whether it is time to pass on what came from others. */
  isRelayDue = false;
  /** The peers that told of a new step or proposal. */
  readonly moved = new Set<string>();
  /** The peers that asked for something, or have room for more. */
  readonly asking = new Set<string>();
  /** Blocks for which peers should hear which parts this node has. */
  readonly newBlocks = new Set<ProposalBlock>();
  /** The same, for one peer each, whose compact block didn't make the block whole. */
  readonly partRequests: { peer: string; candidate: ProposalBlock }[] = [];

  constructor(
    readonly now: bigint,
    private readonly watched: ReadonlySet<RoundEvent['name']>,
  ) {}

  emit(effect: ConsensusEffect): void {
    this.effects.push(effect);
  }

  /** The peers that the input concerns by themselves, if there are any. */
  peersToServe(): Set<string> | undefined {
    const { asking, moved, partRequests } = this;
    if (asking.size === 0 && partRequests.length === 0) return moved.size > 0 ? moved : undefined;
    return new Set([...asking, ...moved, ...partRequests.map(({ peer }) => peer)]);
  }

  get isWatched(): boolean {
    return this.watched.size > 0;
  }

  publish(event: RoundEvent): void {
    if (this.watched.has(event.name)) this.emit({ kind: 'event', event });
  }
}
