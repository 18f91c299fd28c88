import { abci, EMPTY, type legacy } from '@encke/proto';
import type { AbciMessage } from '../protocol/transport.ts';

export const INFO: AbciMessage = { kind: 'info', value: abci.RequestInfo.create() };

/**
 * Follows the calls of one connection, to tell by Info whether the app behind a new connection has lost any of them.
 * A dial that succeeds proves nothing: a proxy or a service manager may keep the port open while the app restarts.
 */
export class RestartCheck {
  /**
   * Set while the app has uncommitted state, which Info doesn't show. After FinalizeBlock we know the app hash, and can
   * compare it with Info after Commit. InitChain and the blocks of older dialects give no hash that would expose a
   * restart.
   */
  uncommitted?: 'with a hash' | 'without a hash';
  private reportedHeight = 0;
  private block?: { height: number; appHash: Buffer };

  get hasState(): boolean {
    return this.block !== undefined || this.reportedHeight > 0;
  }

  note({ kind, value }: AbciMessage, answer: object): void {
    switch (kind) {
      case 'info':
        this.reportedHeight = Math.max(this.reportedHeight, (answer as abci.ResponseInfo).lastBlockHeight);
        return;
      case 'initChain':
      case 'beginBlock':
        this.uncommitted = 'without a hash';
        return;
      case 'endBlock':
        this.block = { height: (value as legacy.RequestEndBlock).height, appHash: EMPTY };
        return;
      case 'finalizeBlock': {
        const appHash = Buffer.from((answer as abci.ResponseFinalizeBlock).appHash);
        this.block = { height: (value as abci.RequestFinalizeBlock).height, appHash };
        this.uncommitted = 'with a hash';
        return;
      }
      case 'commit': {
        const { appHash } = answer as Partial<legacy.ResponseCommit>;
        if (this.block && appHash) this.block.appHash = Buffer.from(appHash);
        this.uncommitted = undefined;
      }
    }
  }

  agrees({ lastBlockHeight, lastBlockAppHash }: abci.ResponseInfo): boolean {
    const { block } = this;
    if (!block) return lastBlockHeight >= this.reportedHeight;
    return lastBlockHeight === block.height && lastBlockAppHash.equals(block.appHash);
  }
}
