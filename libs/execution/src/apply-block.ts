import { type ChainState, type DecodedBlock, stateAfter } from '@encke/chain';
import { crashPoint } from '@encke/crash-points';
import { type abci, type BlockId, EMPTY, type ExtendedCommit, type ValidatorSet } from '@encke/proto';
import { checkResultCount, blamingApp } from './abci-responses.ts';
import type { ExecutionApp, ExecutionPorts } from './ports.ts';
import { finalizeRequest } from './abci-requests.ts';

export interface AppliedBlock {
  state: ChainState;
  retainHeight: number;
}

/** For a block that has just been decided. The handshake replays a stored block without these. */
interface NewBlockOptions {
  /** Given if the block is not stored yet, and is to be stored in one write with its results. */
  saveWithResults?: { seenCommit: ExtendedCommit };
  lockMempool?: () => Promise<void>;
}

export async function finalize(
  app: ExecutionApp,
  block: DecodedBlock,
  signers: ValidatorSet,
): Promise<abci.ResponseFinalizeBlock> {
  const request = finalizeRequest(block, signers);
  const response = await app.finalizeBlock(request, block.header);
  checkResultCount(request, response);
  return response;
}

/**
 * Executes and commits a block.
 *
 * The results are on disk before Commit, because an app never executes a committed block again: a crash would lose
 * them, and with them the next state. One write stores the results, the state, and the block if it is not stored yet.
 * An app that returns its hash only from Commit needs a second write, since no reader may see a state without it.
 */
export async function applyBlock(
  { app, store }: Pick<ExecutionPorts, 'app' | 'store'>,
  before: ChainState,
  block: DecodedBlock,
  blockId: BlockId,
  { saveWithResults, lockMempool }: NewBlockOptions = {},
): Promise<AppliedBlock & { response: abci.ResponseFinalizeBlock }> {
  const { header } = block;
  let response: abci.ResponseFinalizeBlock, after: ChainState;
  try {
    response = await finalize(app, block, before.lastValidators);
    after = blamingApp(`FinalizeBlock at height ${header.height}`, () => stateAfter(before, blockId, header, response));
  } catch (error) {
    // An app may stop at a block on purpose, as for an upgrade, and the next start then begins with that block.
    if (saveWithResults) await store.saveBlock(block, blockId, saveWithResults.seenCommit);
    throw error;
  }
  TEST: crashPoint('first block executed');
  const completeState = app.hashesAtCommit ? undefined : after;
  TEST: crashPoint('FinalizeBlock answered', block.data.txs.length > 0);
  if (saveWithResults) await store.saveExecuted(block, blockId, saveWithResults.seenCommit, response, completeState);
  else await store.saveResults(block, response, completeState);
  TEST: crashPoint('results saved', block.data.txs.length > 0);
  // Commit resets the state that CheckTx works on, so no CheckTx may overlap it, or come between it and the mempool's
  // update and recheck. The mempool answers `lock` only when the app has answered every CheckTx, and sends no more
  // until `update`, which `Execution.advanceTo` sends after Commit has returned. Messages between two actors keep
  // their order, so the previous block's `update` can't lift this lock. Taking it only now lets CheckTx go on during
  // FinalizeBlock and the write to disk.
  await lockMempool?.();
  const { retainHeight, appHash = EMPTY } = await app.commit();
  TEST: crashPoint('Commit answered', block.data.txs.length > 0);
  if (!app.hashesAtCommit) return { state: after, retainHeight, response };
  const state = { ...after, appHash: Buffer.from(appHash) };
  await store.saveState(state);
  return { state, retainHeight, response };
}
