import type { Params } from '@encke/chain';
import type { ChainReader } from '@encke/store';
import { lacksExtensions } from '../algorithm/last-commit.ts';
import { PartSet } from '../algorithm/part-set.ts';
import { VoteSet } from '../algorithm/vote-set.ts';

export type CatchupStore = Pick<ChainReader, 'seenCommit' | 'validators' | 'blockBytes'>;

/** A decided height, for a peer that is still on it. */
export interface DecidedHeight {
  precommits: VoteSet;
  parts(): PartSet | undefined;
}

const MAX_BLOCKS = 4;

/** Past heights for peers that are behind. Gossip asks often, so a commit stays for as long as a peer needs it. */
export class CatchupCache {
  private readonly heights = new Map<number, DecidedHeight | undefined>();
  /** In the order of last use. */
  private readonly blocks = new Map<number, PartSet>();
  private latest = 0;

  constructor(private readonly store: CatchupStore) {}

  /** Keeps the precommits of the height just decided, to which late ones are still added. */
  keepLatest(precommits: VoteSet, parts: PartSet): void {
    // The block before is seldom asked for, and may be large.
    this.blocks.delete(this.latest);
    this.latest = precommits.height;
    this.heights.set(this.latest, this.decided(precommits));
    this.keepBlock(this.latest, parts);
  }

  /** Lets go of the earlier heights that no peer is on. */
  keepOnly(peerHeights: number[]): void {
    for (const height of this.heights.keys()) {
      if (height === this.latest || peerHeights.includes(height)) continue;
      this.heights.delete(height);
      this.blocks.delete(height);
    }
  }

  get(height: number, params: Params): DecidedHeight | undefined {
    if (!this.heights.has(height)) this.heights.set(height, this.load(height, params));
    return this.heights.get(height);
  }

  private load(height: number, params: Params): DecidedHeight | undefined {
    const commit = this.store.seenCommit(height);
    const validators = commit && this.store.validators(height);
    if (!validators) return undefined;
    const precommits = VoteSet.ofCommit(commit, validators);
    return lacksExtensions(precommits, params) ? undefined : this.decided(precommits);
  }

  private decided(precommits: VoteSet): DecidedHeight {
    return { precommits, parts: () => this.partsOf(precommits) };
  }

  private partsOf({ height, twoThirdsMajority: majority }: VoteSet): PartSet | undefined {
    const bytes = this.blocks.has(height) ? undefined : this.store.blockBytes(height);
    const parts = bytes ? PartSet.of(bytes, majority?.partSetHeader.total) : this.blocks.get(height);
    if (parts) this.keepBlock(height, parts);
    return parts;
  }

  private keepBlock(height: number, parts: PartSet): void {
    this.blocks.delete(height);
    this.blocks.set(height, parts);
    for (const oldest of [...this.blocks.keys()].slice(0, -MAX_BLOCKS)) this.blocks.delete(oldest);
  }
}
