// All that the model knows of time, as CometBFT v0.38 has it. Later versions differ here.
import { type ChainState, NANOS_PER_MS, type DecodedBlock } from '@encke/chain';
import { BlockIdFlag } from '@encke/proto';
import type { ModelRoundState } from './round-state.ts';

/** A vote is dated after the locked block, or else the proposed one. Without either, it has only the node's clock. */
export function voteTime({ locked, block }: ModelRoundState, now: bigint): bigint {
  const basis = locked?.block ?? block;
  const earliest = basis ? basis.opened.header.time + NANOS_PER_MS : now;
  return now > earliest ? now : earliest;
}

/** A block's time is the median, by power, of all precommits in its last commit, nil ones included. */
export function hasMedianTime({ header, lastCommit }: DecodedBlock, state: ChainState): boolean {
  if (state.lastBlockHeight === 0) return header.time === state.lastBlockTime;
  const precommits = state.lastValidators.validators
    .map(({ votingPower }, index) => ({ votingPower, ...lastCommit.signatures[index]! }))
    .filter(({ blockIdFlag }) => blockIdFlag !== BlockIdFlag.absent)
    .sort((a, b) => Number(a.timestamp - b.timestamp));
  const half = precommits.reduce((sum, { votingPower }) => sum + votingPower, 0n) / 2n;
  let passed = 0n;
  return header.time === precommits.find(({ votingPower }) => (passed += votingPower) >= half)?.timestamp;
}
