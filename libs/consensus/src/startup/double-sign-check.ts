import { type ChainState, hex } from '@encke/chain';
import { addressOf } from '@encke/crypto';
import { BlockIdFlag, type PublicKey } from '@encke/proto';
import type { ChainReader } from '@encke/store';

/**
 * Refuses to go on if the key has a precommit in one of the last `blocks` commits, since another node may be running
 * with it. Those up to `signedUpTo` may be this node's own, from before it fell behind.
 */
export function checkDoubleSignRisk(
  chain: Pick<ChainReader, 'seenCommit'>,
  state: ChainState,
  key: PublicKey | undefined,
  blocks: number,
  signedUpTo: number,
): void {
  if (blocks === 0) return;
  if (!key) throw new Error("consensus.double_sign_check_height is set, and the signer hasn't told its key");
  const address = addressOf(key);
  for (let height = state.lastBlockHeight; height > Math.max(signedUpTo, state.lastBlockHeight - blocks); height--) {
    const signatures = chain.seenCommit(height)?.signatures ?? [];
    if (signatures.some((sig) => sig.blockIdFlag !== BlockIdFlag.absent && sig.validatorAddress.equals(address))) {
      throw new Error(
        `the validator ${hex(address)} signed block ${height}, one of the last ${blocks} ` +
          '(consensus.double_sign_check_height). Make sure that no other node has this key, then wait or set that to 0',
      );
    }
  }
}
