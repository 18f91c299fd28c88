import { extensionsEnabled, isExtensible, type Params } from '@encke/chain';
import type { ChainReader } from '@encke/store';
import { PartSet } from '../algorithm/part-set.ts';
import { VoteSet } from '../algorithm/vote-set.ts';

export type CatchupStore = Pick<ChainReader, 'seenCommit' | 'validators' | 'blockBytes'>;

/** A decided height, as a peer that is still on it needs it. */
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

  constructor(private readonly history: CatchupStore) {}

  /** Keeps the precommits of the height just decided, to which late ones are still added. */
  keepLatest(precommits: VoteSet, parts: PartSet): void {
    // The block before is seldom asked for, and may be large.
    this.blocks.delete(this.latest);
    this.latest = precommits.height;
    this.heights.set(this.latest, this.decided(precommits));
    this.keepBlock(this.latest, parts);
  }

  /** Lets go of the earlier heights that no peer is on. */
  keepOnly(isNeeded: (height: number) => boolean): void {
    if (this.heights.size === 1 && this.heights.has(this.latest)) return;
    for (const height of this.heights.keys()) {
      if (height === this.latest || isNeeded(height)) continue;
      this.heights.delete(height);
      this.blocks.delete(height);
    }
  }

  get(height: number, params: Params): DecidedHeight | undefined {
    if (!this.heights.has(height)) this.heights.set(height, this.load(height, params));
    return this.heights.get(height);
  }

  private load(height: number, params: Params): DecidedHeight | undefined {
    const commit = this.history.seenCommit(height);
    const validators = commit && this.history.validators(height);
    if (!validators) return undefined;
    const precommits = VoteSet.ofCommit(commit, validators);
    return lacksExtensions(precommits, params) ? undefined : this.decided(precommits);
  }

  private decided(precommits: VoteSet): DecidedHeight {
    return { precommits, parts: () => this.partsOf(precommits) };
  }

  private partsOf({ height, majority }: VoteSet): PartSet | undefined {
    const bytes = this.blocks.has(height) ? undefined : this.history.blockBytes(height);
    const parts = bytes ? PartSet.of(bytes, majority?.partSetHeader.total) : this.blocks.get(height);
    if (parts) this.keepBlock(height, parts);
    return parts;
  }

  private keepBlock(height: number, parts: PartSet): void {
    this.blocks.delete(height);
    this.blocks.set(height, parts);
    for (const oldest of this.blocks.keys()) {
      if (this.blocks.size <= MAX_BLOCKS) break;
      this.blocks.delete(oldest);
    }
  }
}

/** The commit that comes with a snapshot has no extensions. It serves neither peers nor the app. */
export function lacksExtensions(precommits: VoteSet, params: Params): boolean {
  if (!extensionsEnabled(params, precommits.height)) return false;
  return precommits.arrivals.some((vote) => isExtensible(vote) && vote.extensionSignature.length === 0);
}
