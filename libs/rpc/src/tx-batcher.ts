import { type Ref, Refusal } from '@encke/actors';
import type { MempoolProtocol } from '@encke/messages';
import type { abci } from '@encke/proto';

interface TxSubmission {
  tx: Buffer;
  resolve(response: abci.ResponseCheckTx): void;
  reject(error: unknown): void;
}

/** A batch goes early at this size, so that the mempool's congestion shows before many more bytes are read. */
const MAX_BATCH_BYTES = 1024 * 1024;

/** Gathers the transactions of one turn of the event loop, from all clients, into one message to the mempool. */
export class TxBatcher {
  private batch: TxSubmission[] = [];
  private batchBytes = 0;

  constructor(private readonly mempool: Ref<MempoolProtocol>) {}

  /** Resolves with the app's answer to CheckTx. Rejects with a Refusal if the mempool doesn't take the transaction. */
  submit(tx: Buffer): Promise<abci.ResponseCheckTx> {
    return new Promise((resolve, reject) => {
      if (this.batch.push({ tx, resolve, reject }) === 1) setImmediate(() => this.flush());
      this.batchBytes += tx.length;
      if (this.batchBytes >= MAX_BATCH_BYTES) this.flush();
    });
  }

  private flush(): void {
    const { batch } = this;
    if (batch.length === 0) return;
    this.batch = [];
    this.batchBytes = 0;
    this.mempool
      .ask({ kind: 'submit', txs: batch.map(({ tx }) => tx) })
      .then((outcomes) =>
        outcomes.forEach((outcome, index) => {
          if ('error' in outcome) batch[index]!.reject(new Refusal(outcome.error));
          else batch[index]!.resolve(outcome.response);
        }),
      )
      .catch((error: unknown) => batch.forEach((submission) => submission.reject(error)));
  }
}
