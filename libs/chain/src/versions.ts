/** The CometBFT release whose behaviour this is. Clients choose their decoder by the `0.38.` that starts it. */
export const COMETBFT_VERSION = '0.38.25';
export const BLOCK_PROTOCOL = 11n;
export const P2P_PROTOCOL = 8n;
export const ABCI_VERSION = '2.0.0';
