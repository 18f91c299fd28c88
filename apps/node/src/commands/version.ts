import { ABCI_VERSION, BLOCK_PROTOCOL, COMETBFT_VERSION, P2P_PROTOCOL } from '@encke/chain';
import type { Command } from 'commander';
// eslint-disable-next-line @nx/enforce-module-boundaries -- the published package is the workspace's root
import manifest from '../../../../package.json' with { type: 'json' };

export function define(command: Command): void {
  command
    .summary('Print the version')
    .description("Print the CometBFT release that Encke is compatible with and, after the plus, Encke's own version.")
    .option('-v, --verbose', 'also print the versions of the protocols, as JSON')
    .action(({ verbose }: { verbose?: boolean }) => {
      const versions = {
        encke: manifest.version,
        cometbft: COMETBFT_VERSION,
        abci: ABCI_VERSION,
        block_protocol: Number(BLOCK_PROTOCOL),
        p2p_protocol: Number(P2P_PROTOCOL),
      };
      console.log(verbose ? JSON.stringify(versions, null, 2) : `${COMETBFT_VERSION}+encke.${manifest.version}`);
    });
}
