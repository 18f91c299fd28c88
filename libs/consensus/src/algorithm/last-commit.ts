import { type ChainState, isNil, nextBlockTime } from '@encke/chain';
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
