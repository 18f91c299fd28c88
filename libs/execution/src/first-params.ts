// Encke 0.1.0 skipped the key `consensus` of a genesis in the Cosmos SDK's layout, and began such a chain with the
// default parameters. Its blocks were made under those, so the file's must never take their place.
import { type ChainState, DEFAULT_PARAMS, type Params } from '@encke/chain';
import { type Config, loadGenesisMetadata, mayHaveSdkLayout } from '@encke/config';
import { ConsensusParams } from '@encke/proto';
import type { Logger } from '@encke/telemetry';
import type { ExecutionStore, ExecutionPorts } from './ports.ts';

const MISMATCH =
  'the stored chain began with other consensus parameters than consensus.params of the genesis file, ' +
  'which Encke 0.1.0 ignored. To keep this chain, give every node the genesis that it really began with: ' +
  'after 0.1.0, that is the file with "consensus": {}. To have the parameters of the file, ' +
  `run "encke reset-state", empty the app's data, and sync again from nodes that have them.`;

const isSame = (a: Params, b: Params) => ConsensusParams.encode(a).equals(ConsensusParams.encode(b));

/** Undefined for a new store, and for one that was pruned or began at a snapshot. */
function firstParams(store: ExecutionStore): Params | undefined {
  return store.hasState() ? store.params(store.state().initialHeight) : undefined;
}

/** Call it before the state that the genesis gives is stored, and before blocks are replayed on it. */
export function checkFirstParams({ store, log }: Pick<ExecutionPorts, 'store' | 'log'>, first: ChainState): void {
  const stored = firstParams(store);
  if (!stored || isSame(stored, first.params)) return;
  if (store.range().height > 0) throw new Error(MISMATCH);
  log.warn('The node has no block yet, so consensus.params of the genesis file replace the parameters that it stored');
}

/** A node whose app has state doesn't need its genesis, and runs on as it began. But no new node could join it. */
export function warnOfUnreadParams(config: Config, store: ExecutionStore, log: Logger): void {
  const stored = firstParams(store);
  if (!stored || !isSame(stored, DEFAULT_PARAMS) || store.range().height === 0) return;
  try {
    if (!mayHaveSdkLayout(config.genesisFile)) return;
    const { layout, params } = loadGenesisMetadata({ genesisFile: config.genesisFile, genesisHash: '' });
    if (layout === 'sdk' && !isSame(params, stored)) log.error(`The node keeps its stored parameters, but ${MISMATCH}`);
  } catch (error) {
    log.warn("Can't compare the genesis file with the stored chain", { error });
  }
}
