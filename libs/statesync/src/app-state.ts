import { ABCI_VERSION, BLOCK_PROTOCOL, type ChainState, COMETBFT_VERSION, hex, P2P_PROTOCOL } from '@encke/chain';
import type { abci } from '@encke/proto';

export const INFO_REQUEST: abci.RequestInfo = {
  version: COMETBFT_VERSION,
  blockVersion: BLOCK_PROTOCOL,
  p2pVersion: P2P_PROTOCOL,
  abciVersion: ABCI_VERSION,
};

export type AppHead = Pick<abci.ResponseInfo, 'lastBlockHeight' | 'lastBlockAppHash'>;

export function ensureAppHolds({ lastBlockHeight, lastBlockAppHash }: AppHead, state: ChainState): void {
  if (lastBlockHeight === state.lastBlockHeight && lastBlockAppHash.equals(state.appHash)) return;
  throw new Error(
    `the app is at height ${lastBlockHeight} with the hash ${hex(lastBlockAppHash)}, but the chain has ` +
      `${hex(state.appHash)} after height ${state.lastBlockHeight}. Empty the app's data, or put the right data back`,
  );
}
