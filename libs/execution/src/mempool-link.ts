import { type Ref, Refusal } from '@encke/actors';
import { MempoolGate, type MempoolProtocol } from '@encke/messages';
import type { ExecutionMempool } from './ports.ts';

type Update = Parameters<ExecutionMempool['update']>[0];

/** Execution's dealings with the mempool, by its gate where that spares a message. */
export class MempoolLink implements ExecutionMempool {
  private readonly gate: MempoolGate;
  private told?: Update;

  constructor(
    private readonly pool: Ref<MempoolProtocol>,
    board?: ArrayBufferLike,
  ) {
    this.gate = new MempoolGate(board);
  }

  reap(maxBytes: number, maxGas: bigint): Promise<Buffer[]> {
    return this.gate.isEmpty ? Promise.resolve([]) : this.pool.ask({ kind: 'reap', maxBytes, maxGas });
  }

  lock(): Promise<void> {
    if (this.gate.take()) return Promise.resolve();
    // A mempool that has stopped sends no CheckTx either, so the block in hand can be finished.
    return this.pool.ask({ kind: 'lock' }).catch((error: unknown) => {
      if (!(error instanceof Refusal)) throw error;
    });
  }

  update(update: Update): void {
    const { told, gate } = this;
    const hasSameLimits = told?.maxDataBytes === update.maxDataBytes && told.maxGas === update.maxGas;
    if (hasSameLimits && update.txHashes.length === 0 && gate.giveBack()) return;
    this.told = update;
    gate.countUpdate();
    this.pool.tell(update);
  }
}
