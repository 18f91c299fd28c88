// Brings the store, the state and the app to one height. Execution stores a block, then its results and state, and
// then has the app commit. So after a crash the highest stored block is at the state's height or one above, and the
// app is at that block or at any height below.
import {
  ABCI_VERSION,
  BLOCK_PROTOCOL,
  type ChainState,
  COMETBFT_VERSION,
  genesisState,
  NO_VALIDATORS,
  decodeBlock,
  type DecodedBlock,
  P2P_PROTOCOL,
  stateAfter,
  validateBlock,
} from '@encke/chain';
import { releaseAppState } from '@encke/config';
import { crashPoint } from '@encke/crash-points';
import { type BlockId, EMPTY } from '@encke/proto';
import { checkAppHash } from './abci-responses.ts';
import { type AppliedBlock, applyBlock, finalize } from './apply-block.ts';
import { checkFirstParams } from './first-params.ts';
import { initChain, loadOwnGenesis } from './init-chain.ts';
import type { ExecutionStore, ExecutionPorts } from './ports.ts';

const INFO_REQUEST = {
  version: COMETBFT_VERSION,
  blockVersion: BLOCK_PROTOCOL,
  p2pVersion: P2P_PROTOCOL,
  abciVersion: ABCI_VERSION,
};
const PROGRESS_HEIGHTS = 1000;

export async function handshake(ports: ExecutionPorts): Promise<AppliedBlock> {
  const { app, store, log } = ports;
  const info = await app.call('info', INFO_REQUEST);
  const appHeight = info.lastBlockHeight;
  log.info('Connected to the app', { height: appHeight, hash: info.lastBlockAppHash, version: info.version });

  let appHash = info.lastBlockAppHash;
  if (appHeight === 0 || !store.hasState()) {
    const genesis = loadOwnGenesis(ports, appHeight === 0);
    checkAppHeight(store, appHeight, genesis.initialHeight);
    // An app that is at a height before the first brings its state from an earlier chain, and needs no InitChain.
    const first =
      appHeight === 0 ? await initChain(ports, genesis, info.appVersion) : genesisState(genesis, info.appVersion);
    releaseAppState(genesis.appState);
    if (genesis.layout === 'sdk') checkFirstParams(ports, first);
    TEST: crashPoint('InitChain answered');
    if (lastExecuted(store) === 0) await store.saveFirstState(first);
    TEST: crashPoint('genesis state saved');
    if (appHeight === 0) appHash = first.appHash;
  }
  const state = store.state();
  checkAppHeight(store, appHeight, state.initialHeight);

  const top = store.range().height;
  if (top <= state.lastBlockHeight) return { state, retainHeight: await replay(ports, state, appHeight, appHash) };
  const { block, blockId } = storedBlock(store, top);
  if (appHeight === top)
    return { state: await stateFromStoredResults(ports, state, block, blockId, appHash), retainHeight: 0 };
  await replay(ports, state, appHeight, appHash);
  // Its signatures and evidence were verified before it was stored, but InitChain may have just given another state.
  checkAppHash(state.lastBlockHeight, state.appHash, block.header.appHash, 'appAndStore');
  validateBlock(state, block, block.lastCommit);
  log.info('Executing the last stored block', { height: top });
  return applyBlock(ports, state, block, blockId);
}

export function lastExecuted(store: ExecutionStore): number {
  return store.hasState() ? store.state().lastBlockHeight : 0;
}

function checkAppHeight(store: ExecutionStore, appHeight: number, initialHeight: number): void {
  const { base, height } = store.range();
  const executed = lastExecuted(store);
  const top = Math.max(height, executed);
  if (appHeight < 0 || (top > 0 && appHeight > 0 && appHeight < initialHeight - 1)) {
    throw new Error(`the app reports the height ${appHeight}, and the chain starts at ${initialHeight}`);
  }
  if (appHeight > Math.max(top, initialHeight - 1)) {
    const remedy =
      top === 0
        ? "Run `encke bootstrap-state` to start from the app's height, or empty the app's data."
        : "Restore the node's data, or take the app's data back to that height or below.";
    const hint = appHeight === Math.max(top + 1, initialHeight) ? ' It may have saved that block before Commit.' : '';
    throw new Error(`the app is at height ${appHeight}, ahead of the node at ${top}. ${remedy}${hint}`);
  }
  const [needed, lowest] = [Math.max(appHeight + 1, initialHeight), base || executed + 1];
  if (needed <= executed && needed < lowest) {
    throw new Error(
      `the app is at height ${appHeight}, and the node has no blocks below ${lowest} to replay. Restore the app's ` +
        `data at height ${lowest - 1} or above, or empty both the app's and the node's data and use state sync.`,
    );
  }
}

function storedBlock(store: ExecutionStore, height: number): { block: DecodedBlock; blockId: BlockId } {
  const [bytes, meta] = [store.blockBytes(height), store.blockMeta(height)];
  if (!bytes || !meta) throw new Error(`the chain store is damaged: it lacks block ${height}`);
  try {
    return { block: decodeBlock(bytes), blockId: meta.blockId };
  } catch (cause) {
    throw new Error(`the chain store is damaged at block ${height}: ${(cause as Error).message}`, { cause });
  }
}

/** Takes the app up to the state's height, and returns its retain height. The store has these results already. */
async function replay(ports: ExecutionPorts, state: ChainState, appHeight: number, appHash: Buffer): Promise<number> {
  const { app, store, log, signal } = ports;
  const [first, last] = [Math.max(appHeight + 1, state.initialHeight), state.lastBlockHeight];
  const hashBefore = (height: number) =>
    height > last ? state.appHash : (store.blockMeta(height)?.header.appHash ?? EMPTY);
  // As in CometBFT, the hash from Info or InitChain must match only if there is no block to replay. Otherwise the
  // hashes that the replayed blocks produce decide.
  if (first > last) checkAppHash(appHeight, appHash, state.appHash, 'app');
  else if (!appHash.equals(hashBefore(first))) {
    log.warn(
      "The app reports another hash than the node has stored. The node stops if the next block's hash differs too",
      {
        height: appHeight,
        reported: appHash,
        stored: hashBefore(first),
      },
    );
  }
  const check = (height: number, hash: Buffer) => {
    // As in CometBFT, an app may leave out the hash of each replayed block but the last.
    if (hash.length > 0 || height === last) checkAppHash(height, hash, hashBefore(height + 1), 'app');
  };

  let retainHeight = 0;
  for (let height = first; height <= last; height++) {
    signal?.throwIfAborted();
    if ((height - first) % PROGRESS_HEIGHTS === 0) log.info('Replaying blocks to the app', { height, last });
    const signers = store.validators(height - 1) ?? NO_VALIDATORS;
    const response = await finalize(app, storedBlock(store, height).block, signers);
    // Before Commit where the dialect allows it, so that the app doesn't save a wrong state.
    if (!app.hashesAtCommit) check(height, response.appHash);
    const committed = await app.commit();
    if (app.hashesAtCommit) check(height, committed.appHash ?? EMPTY);
    retainHeight = committed.retainHeight;
  }
  return retainHeight;
}

/** The app has committed the highest block, but the state after it was not stored yet, or was rolled back. */
async function stateFromStoredResults(
  { store }: ExecutionPorts,
  before: ChainState,
  { header }: DecodedBlock,
  blockId: BlockId,
  appHash: Buffer,
): Promise<ChainState> {
  const response = store.results(header.height);
  if (!response) {
    throw new Error(
      `the app has saved block ${header.height} before the node called Commit, and its results are lost. ` +
        "Take the app's data back to an earlier height.",
    );
  }
  // The results of an app that tells its hash at Commit have none.
  if (response.appHash.length > 0) checkAppHash(header.height, appHash, response.appHash, 'app');
  const state = stateAfter(before, blockId, header, { ...response, appHash });
  await store.saveState(state);
  return state;
}
