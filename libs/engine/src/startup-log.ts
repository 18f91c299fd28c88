import type { Refs } from '@encke/actors';
import { COMETBFT_VERSION, findValidator } from '@encke/chain';
import type { Config } from '@encke/config';
import { addressOf } from '@encke/crypto';
import type { NodeActors } from '@encke/messages';
import { createLogger } from '@encke/telemetry';
// eslint-disable-next-line @nx/enforce-module-boundaries -- the published package is the workspace's root
import manifest from '../../../package.json' with { type: 'json' };
import type { ThreadLayout } from './placement.ts';

/** Logs the one line that says which node this is. */
export async function logStartup(
  config: Config,
  threadLayout: ThreadLayout,
  { execution, consensus, network, rpc }: Refs<NodeActors>,
): Promise<void> {
  const [state, { validatorKey }, info, addresses] = await Promise.all([
    execution.ask({ kind: 'state' }),
    consensus.ask({ kind: 'status' }),
    network.ask({ kind: 'nodeInfo' }),
    rpc.ask({ kind: 'addresses' }),
  ]);
  const address = validatorKey && addressOf(validatorKey);
  createLogger(config, 'main').info('Started the node', {
    version: `${COMETBFT_VERSION}+encke.${manifest.version}`,
    chain: state.chainId,
    height: state.lastBlockHeight,
    id: info.id,
    p2p: info.listenAddr,
    rpc: addresses.join(',') || undefined,
    // A remote signer may not have told its key yet.
    validator: address ? findValidator(state.validators, address) !== undefined : 'unknown',
    address,
    threadLayout,
  });
}
