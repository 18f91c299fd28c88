import { type abci, BlockIdFlag, EMPTY, legacy } from '@encke/proto';
import type { Application, BlockEnd, BlockStart } from '../application.ts';
import { MAX_FRAME_BYTES } from '../protocol/frames.ts';
import { answer, finalizeBlock, invoke } from '../host/hosted-app.ts';
import { andThen, type Eventually, mapInOrder } from '../in-order.ts';
import * as complete from '../host/responses.ts';
import type { AbciMessage, RequestHandler } from '../protocol/transport.ts';

/** Counted for each held request besides its transaction, so that the number of empty requests is bounded too. */
const REQUEST_OVERHEAD_BYTES = 128;

function currentCommit({ round, votes }: legacy.CommitInfo): abci.ExtendedCommitInfo {
  return {
    round,
    votes: votes.map(({ validator, signedLastBlock }) => ({
      validator,
      blockIdFlag: signedLastBlock ? BlockIdFlag.commit : BlockIdFlag.absent,
      voteExtension: EMPTY,
      extensionSignature: EMPTY,
    })),
  };
}

function blockStart({ hash, header, lastCommit, misbehavior }: legacy.RequestBeginBlock): BlockStart {
  const { height, time, nextValidatorsHash, proposerAddress } = header;
  const decidedLastCommit = currentCommit(lastCommit);
  return { hash, height, time, nextValidatorsHash, proposerAddress, misbehavior, decidedLastCommit };
}

/** For `abci-cli`, which delivers and commits without beginning a block. */
const unnumberedBlock = () => blockStart(legacy.RequestBeginBlock.create());

/** Serves an app to nodes of ABCI 0.37 or 0.34, which execute a block in steps and get its hash from Commit. */
export class LegacyHost {
  private phase: 'committed' | 'begun' | 'ended' = 'committed';
  private appHash = EMPTY;

  constructor(private readonly app: Application) {}

  /**
   * `finalizeBlock` needs all of a block's transactions. Nodes send them without waiting for results, so for such an
   * app a connection holds back its responses from BeginBlock until EndBlock.
   */
  requestHandler(): RequestHandler {
    let block: { start: BlockStart; held: legacy.Request[]; bytes: number } | undefined;
    return (envelope) => {
      const request = envelope as legacy.Request;
      if (request.kind === 'beginBlock' && this.app.finalizeBlock) {
        if (block?.held.length) throw new Error('BeginBlock came before the EndBlock of the previous block');
        block = { start: blockStart(request.value), held: [], bytes: 0 };
        return [{ kind: request.kind, value: { events: [] } }];
      }
      if (block && request.kind === 'endBlock') {
        const { start, held } = block;
        block = undefined;
        return this.release(start, [...held, request]);
      }
      if (block && (request.kind === 'deliverTx' || block.held.length > 0)) {
        block.bytes += REQUEST_OVERHEAD_BYTES + (request.kind === 'deliverTx' ? request.value.tx.length : 0);
        if (block.bytes > MAX_FRAME_BYTES) throw new Error(`a block is over the limit of ${MAX_FRAME_BYTES} bytes`);
        block.held.push(request);
        return [];
      }
      return andThen(this.respond(request), (value) => [{ kind: request.kind, value }]);
    };
  }

  private async release(start: BlockStart, held: legacy.Request[]): Promise<AbciMessage[]> {
    const txs = held.flatMap(({ kind, value }) => (kind === 'deliverTx' ? [value.tx] : []));
    const result = this.ended(await finalizeBlock(this.app, { ...start, txs }));
    let next = 0;
    return mapInOrder(held, (request) => {
      const { kind } = request;
      if (kind === 'deliverTx') return { kind, value: result.txResults[next++]! };
      return kind === 'endBlock'
        ? { kind, value: result }
        : andThen(this.respond(request), (value) => ({ kind, value }));
    });
  }

  private respond({ kind, value }: legacy.Request): Eventually<object> {
    const forward = (request: object) =>
      andThen(answer(this.app, { kind, value: request } as abci.Request), (response) => response.value);
    switch (kind) {
      case 'setOption':
        return invoke(this.app, kind, value, complete.setOption);
      case 'prepareProposal':
        return forward({ ...value, localLastCommit: currentCommit(value.localLastCommit) });
      case 'processProposal':
        return forward({ ...value, proposedLastCommit: currentCommit(value.proposedLastCommit) });
      case 'beginBlock':
        return this.begin(blockStart(value));
      case 'deliverTx':
        if (this.phase === 'begun') return invoke(this.app, kind, value, complete.txResult);
        return this.deliverOutsideBlock(value.tx);
      case 'endBlock':
        return this.end(value.height);
      case 'commit':
        return this.commit();
      default:
        return forward(value);
    }
  }

  private begin(start: BlockStart): Eventually<object> {
    this.phase = 'begun';
    return invoke(this.app, 'beginBlock', start, complete.beginBlock);
  }

  private async deliverOutsideBlock(tx: Buffer): Promise<abci.ExecTxResult> {
    // An app expects Commit between any two blocks.
    if (this.phase === 'ended') await this.commit();
    if (this.app.finalizeBlock) {
      return this.ended(await finalizeBlock(this.app, { ...unnumberedBlock(), txs: [tx] })).txResults[0]!;
    }
    await this.begin(unnumberedBlock());
    return invoke(this.app, 'deliverTx', { tx }, complete.txResult);
  }

  private async end(height: number): Promise<BlockEnd> {
    if (this.phase === 'begun') return this.ended(await invoke(this.app, 'endBlock', { height }, complete.endBlock));
    return this.ended(await finalizeBlock(this.app, { ...unnumberedBlock(), height, txs: [] }));
  }

  private ended<Result extends BlockEnd>(result: Result): Result {
    this.phase = 'ended';
    this.appHash = result.appHash;
    return result;
  }

  private async commit(): Promise<legacy.ResponseCommit> {
    if (this.phase !== 'ended') await this.end(0);
    this.phase = 'committed';
    return { ...(await invoke(this.app, 'commit', {}, complete.commit)), appHash: this.appHash };
  }
}
