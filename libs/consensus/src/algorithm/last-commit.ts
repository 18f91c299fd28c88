import { type ChainState, extensionsEnabled, isExtensible, isNil, nextBlockTime, type Params } from '@encke/chain';
import type { ExtendedCommit } from '@encke/proto';
import type { VoteSet } from './vote-set.ts';

/**
 * The commit for the next block, whose time is the commit's median and has to be after the last block's. A nil
 * precommit from a slow clock can be earlier, since its validator may never have seen that block. Together with
 * backdated ones from faulty validators they can reach the median, and are then left out: the majority needs none.
 */
export function commitToPropose(precommits: VoteSet, state: ChainState): ExtendedCommit {
  const whole = precommits.toCommit();
  if (nextBlockTime(state, whole) > state.lastBlockTime) return whole;
  return precommits.toCommit((vote) => !isNil(vote.blockId) || vote.timestamp > state.lastBlockTime);
}

/** The commit that comes with a snapshot has no extensions. It serves neither peers nor the app. */
export function lacksExtensions(precommits: VoteSet, params: Params): boolean {
  if (!extensionsEnabled(params, precommits.height)) return false;
  return precommits.arrivals.some((vote) => isExtensible(vote) && vote.extensionSignature.length === 0);
}
