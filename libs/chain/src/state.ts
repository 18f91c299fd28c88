import { addressOf, merkleRoot } from '@encke/crypto';
import { abci, type BlockId, type Header, type ValidatorSet } from '@encke/proto';
import { NIL_BLOCK_ID } from './block-id.ts';
import { ensure, hex } from './invalid.ts';
import { type Params, updateParams } from './params.ts';
import { createValidators, NO_VALIDATORS, rotateProposer, updateValidators } from './validators.ts';

/** All that is needed to make and validate the next block. */
export interface ChainState {
  chainId: string;
  initialHeight: number;
  appVersion: bigint;
  /** Zero before the first block, whatever the initial height. */
  lastBlockHeight: number;
  lastBlockId: BlockId;
  /** The genesis time before the first block. */
  lastBlockTime: bigint;
  /** The validators of the last block, of the next block, and of the one after that. */
  lastValidators: ValidatorSet;
  validators: ValidatorSet;
  nextValidators: ValidatorSet;
  params: Params;
  lastResultsHash: Buffer;
  appHash: Buffer;
}

export interface Genesis {
  chainId: string;
  genesisTime: bigint;
  initialHeight: number;
  params: Params;
  /** May be empty, if InitChain is to name them. */
  validators: (abci.ValidatorUpdate & { name?: string })[];
  appHash: Buffer;
}

export function genesisState(genesis: Genesis, appVersion = 0n): ChainState {
  const validators = createValidators(genesis.validators);
  return {
    chainId: genesis.chainId,
    initialHeight: genesis.initialHeight,
    appVersion,
    lastBlockHeight: 0,
    lastBlockId: NIL_BLOCK_ID,
    lastBlockTime: genesis.genesisTime,
    lastValidators: NO_VALIDATORS,
    validators,
    nextValidators: validators === NO_VALIDATORS ? validators : rotateProposer(validators),
    params: genesis.params,
    lastResultsHash: hashResults([]),
    appHash: genesis.appHash,
  };
}

export function nextHeight(state: Pick<ChainState, 'lastBlockHeight' | 'initialHeight'>): number {
  return state.lastBlockHeight === 0 ? state.initialHeight : state.lastBlockHeight + 1;
}

/** The next header's `lastResultsHash`. It covers only the fields that must be the same on every node. */
export function hashResults(results: readonly abci.ExecTxResult[]): Buffer {
  const leaves = results.map(({ code, data, gasWanted, gasUsed }) =>
    abci.ExecTxResult.encode(abci.ExecTxResult.create({ code, data, gasWanted, gasUsed })),
  );
  return merkleRoot(leaves);
}

/** The state after a block. Its validator updates take effect two heights on, its parameter updates at the next. */
export function stateAfter(
  state: ChainState,
  blockId: BlockId,
  header: Header,
  response: abci.ResponseFinalizeBlock,
): ChainState {
  for (const { pubKey, power } of response.validatorUpdates) {
    ensure(
      power === 0n || state.params.validator.pubKeyTypes.includes(pubKey.kind),
      () =>
        `the validator ${hex(addressOf(pubKey))} has a key of type ${pubKey.kind}, which validator.pub_key_types lacks`,
    );
  }
  const update = response.consensusParamUpdates;
  const params = update ? updateParams(state.params, update, header.height) : state.params;
  return {
    chainId: state.chainId,
    initialHeight: state.initialHeight,
    appVersion: update ? params.version.app : state.appVersion,
    lastBlockHeight: header.height,
    lastBlockId: blockId,
    lastBlockTime: header.time,
    lastValidators: state.validators,
    validators: state.nextValidators,
    nextValidators: rotateProposer(updateValidators(state.nextValidators, response.validatorUpdates)),
    params,
    lastResultsHash: hashResults(response.txResults),
    appHash: Buffer.from(response.appHash),
  };
}
