import { type ChainState, type OpenedBlock, stateAfter } from '@encke/chain';
import { type abci, type BlockId, EMPTY, type ValidatorSet } from '@encke/proto';
import { checkResultCount, fromAnswer } from './app-answers.ts';
import type { ExecutionApp, Ports } from './ports.ts';
import { finalizeRequest } from './requests.ts';

const MAX_TXS_FOR_EARLY_LOCK = 16;

export interface Applied {
  state: ChainState;
  retainHeight: number;
}

export async function finalize(
  app: ExecutionApp,
  block: OpenedBlock,
  signers: ValidatorSet,
): Promise<abci.ResponseFinalizeBlock> {
  const request = finalizeRequest(block, signers);
  const response = await app.finalizeBlock(request, block.header);
  checkResultCount(request, response);
  return response;
}

/**
 * Executes and commits a block that is on disk already.
 *
 * The results are on disk before Commit, because an app that has committed a block never executes it again: they
 * would be lost, and with them the next state. So after any crash the app is not ahead of the stored results. The
 * state shares their transaction, which makes two syncs for a block in all. An app that tells its hash only at Commit
 * costs a third, since no reader may see a state without it.
 *
 * For a large block `lockMempool` comes after the sync and not beside it, so that CheckTx goes on while the disk works.
 */
export async function applyBlock(
  { app, store }: Pick<Ports, 'app' | 'store'>,
  before: ChainState,
  block: OpenedBlock,
  blockId: BlockId,
  lockMempool?: () => Promise<void>,
): Promise<Applied & { response: abci.ResponseFinalizeBlock }> {
  const { header } = block;
  const response = await finalize(app, block, before.lastValidators);
  const after = fromAnswer(`FinalizeBlock at height ${header.height}`, () =>
    stateAfter(before, blockId, header, response),
  );
  const earlyLock = block.data.txs.length <= MAX_TXS_FOR_EARLY_LOCK ? lockMempool?.() : undefined;
  await store.saveResults(block, response, app.hashesAtCommit ? undefined : after);
  await (earlyLock ?? lockMempool?.());
  const { retainHeight, appHash = EMPTY } = await app.commit();
  if (!app.hashesAtCommit) return { state: after, retainHeight, response };
  const state = { ...after, appHash: Buffer.from(appHash) };
  await store.saveState(state);
  return { state, retainHeight, response };
}
