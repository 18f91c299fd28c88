import {
  type ChainState,
  checkParams,
  createValidators,
  type Genesis,
  genesisState,
  isBadData,
  maxDataBytes,
  mergeParams,
  type Params,
} from '@encke/chain';
import { blamingApp } from './abci-responses.ts';
import type { ExecutionPorts } from './ports.ts';

/** Loads the genesis, which must be that of the stored chain if there is one. */
export function loadOwnGenesis(ports: Pick<ExecutionPorts, 'store' | 'loadGenesis'>, withAppState = false) {
  const genesis = ports.loadGenesis(withAppState);
  const stored = ports.store.hasState() ? ports.store.state() : genesis;
  if (stored.chainId === genesis.chainId && stored.initialHeight === genesis.initialHeight) return genesis;
  const [inFile, inStore] = [genesis, stored].map((each) => `"${each.chainId}" from height ${each.initialHeight}`);
  throw new Error(
    `the genesis file is for the chain ${inFile}, and the node's data is for ${inStore}. ` +
      'Put the right genesis file back, or use another home for the other chain.',
  );
}

/** Calls InitChain, and returns the state before the first block. What the app returns overrides the genesis. */
export async function initChain(
  { app, log }: Pick<ExecutionPorts, 'app' | 'log'>,
  genesis: Genesis & { appState: Buffer },
  appVersion: bigint,
): Promise<ChainState> {
  const { validators } = createValidators(genesis.validators);
  const answer = await app.call('initChain', {
    time: genesis.genesisTime,
    chainId: genesis.chainId,
    consensusParams: genesis.params,
    validators: validators.map(({ pubKey, votingPower }) => ({ pubKey, power: votingPower })),
    appStateBytes: genesis.appState,
    initialHeight: genesis.initialHeight,
  });
  if (answer.validators.length === 0 && validators.length === 0) {
    throw new Error("neither the genesis file nor the app's answer to InitChain names a validator");
  }
  const state = blamingApp('InitChain', () => {
    const params = mergeParams(genesis.params, answer.consensusParams ?? {});
    const amended = {
      ...genesis,
      params,
      validators: answer.validators.length > 0 ? answer.validators : genesis.validators,
      appHash: answer.appHash.length > 0 ? Buffer.from(answer.appHash) : genesis.appHash,
    };
    return genesisState(amended, answer.consensusParams ? params.version.app : appVersion);
  });
  if (answer.consensusParams?.block && maxDataBytes(state) < 0) {
    throw new Error(
      `the app's answer to InitChain is invalid: block.max_bytes is ${state.params.block.maxBytes}, too small for an empty block`,
    );
  }
  warnIfInvalid(state.params, log);
  return state;
}

/** CometBFT checks no parameters from InitChain, so chains exist that run on invalid ones. */
function warnIfInvalid(params: Params, log: ExecutionPorts['log']): void {
  try {
    checkParams(params);
  } catch (error) {
    if (!isBadData(error)) throw error;
    log.warn(
      'The consensus parameters after InitChain are invalid. They apply as they are, as in CometBFT, but an update ' +
        'from FinalizeBlock that leaves them invalid will stop the chain',
      { problem: error.message },
    );
  }
}
