import { BlankRun, type Committed, type NodeContext, TipNotice } from '@encke/messages';

/** A question makes the index catch up with the blocks that it wasn't told of, and this keeps them few. */
const MAX_UNTOLD_HEIGHTS = 64;

/** Tells the RPC, the indexer and the companion of each block, unless it would wake them for nothing. */
export class ReadersLink {
  private readonly notice: TipNotice;
  private readonly blanks: BlankRun;
  /** The PostgreSQL sink has a row for each block, and results are discarded only once the index has had them. */
  private readonly mayLeaveUntold: boolean;
  private toldHeight = 0;

  constructor(private readonly context: NodeContext) {
    const { board, settings } = context;
    this.notice = new TipNotice(board);
    this.blanks = new BlankRun(board);
    this.mayLeaveUntold = !!board && settings.txIndex.indexer === 'kv' && !settings.storage.discardAbciResponses;
  }

  /** A blank block has neither transactions nor events. */
  tell(committed: Committed, isBlank: boolean): void {
    const { rpc, indexer, companion } = this.context.actors;
    const { height, retainHeight } = committed;
    if (isBlank) this.blanks.add(height);
    if (this.notice.post(height)) rpc.tell(committed);
    companion.tell(committed);
    if (isBlank && this.mayLeaveUntold && !retainHeight && height < this.toldHeight + MAX_UNTOLD_HEIGHTS) return;
    this.toldHeight = height;
    indexer.tell(committed);
  }
}
