import { extensionsEnabled, isExtensible, type Params } from '@encke/chain';
import type { ChainReader } from '@encke/store';
import { PartSet } from './part-set.ts';
import { VoteSet } from './vote-set.ts';

export type History = Pick<ChainReader, 'seenCommit' | 'validators' | 'blockBytes'>;

/** A decided height, as a peer that is still on it needs it. */
export interface Decided {
  precommits: VoteSet;
  parts(): PartSet | undefined;
}

const MAX_HEIGHTS = 4;

/** Past heights for peers that are behind, the most recently used of them in memory. */
export class Archive {
  private readonly heights = new Map<number, Decided | undefined>();

  constructor(private readonly history: History) {}

  keep(height: number, decided: Decided | undefined): void {
    this.heights.delete(height);
    this.heights.set(height, decided);
    for (const oldest of this.heights.keys()) {
      if (this.heights.size <= MAX_HEIGHTS) break;
      this.heights.delete(oldest);
    }
  }

  /** Keeps the precommits of the height just decided, to which late ones are still added. */
  keepLatest(precommits: VoteSet, parts?: PartSet): void {
    // The block before is seldom asked for, and may be large.
    this.heights.delete(precommits.height - 1);
    this.keep(precommits.height, this.decided(precommits, parts));
  }

  get(height: number, params: Params): Decided | undefined {
    const decided = this.heights.has(height) ? this.heights.get(height) : this.load(height, params);
    this.keep(height, decided);
    return decided;
  }

  private load(height: number, params: Params): Decided | undefined {
    const commit = this.history.seenCommit(height);
    const validators = commit && this.history.validators(height);
    if (!validators) return undefined;
    const precommits = VoteSet.ofCommit(commit, validators);
    return lacksExtensions(precommits, params) ? undefined : this.decided(precommits);
  }

  private decided(precommits: VoteSet, known?: PartSet): Decided {
    let parts = known;
    const load = () => {
      const bytes = this.history.blockBytes(precommits.height);
      return bytes && PartSet.of(bytes, precommits.majority?.partSetHeader.total);
    };
    return { precommits, parts: () => (parts ??= load()) };
  }
}

/** The commit that comes with a snapshot has no extensions. It serves neither peers nor the app. */
export function lacksExtensions(precommits: VoteSet, params: Params): boolean {
  if (!extensionsEnabled(params, precommits.height)) return false;
  return precommits.arrivals.some((vote) => isExtensible(vote) && vote.extensionSignature.length === 0);
}
