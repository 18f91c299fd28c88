import { Refusal } from '@encke/actors';
import { sha256Key } from '@encke/crypto';
import type { CommittedChain } from '@encke/events';
import { abci } from '@encke/proto';
import type { TxBatcher } from './tx-batcher.ts';

export interface TxInclusion {
  /** Zero for a transaction that CheckTx rejected. */
  height: number;
  result: abci.ExecTxResult;
}

type InclusionCallback = (outcome: TxInclusion | Refusal) => void;

/** Submits transactions and waits for their blocks. It reads blocks itself, so it needs no index. */
export class CommitWaiter {
  /** By the transaction's hash. */
  private readonly waiters = new Map<string, Set<InclusionCallback>>();

  constructor(
    private readonly chain: CommittedChain,
    private readonly txBatcher: TxBatcher,
    private readonly timeoutMs: number,
  ) {}

  submitAndWait(tx: Buffer): Promise<TxInclusion & { checkTx: abci.ResponseCheckTx }> {
    const key = sha256Key(tx);
    let waiter: InclusionCallback;
    let timer: NodeJS.Timeout;
    return new Promise<TxInclusion & { checkTx: abci.ResponseCheckTx }>((resolve, reject) => {
      // The block can come before the answer to CheckTx does, so the wait begins first.
      let checkTx: abci.ResponseCheckTx | undefined;
      let inclusion: TxInclusion | undefined;
      const resolveOnceBothCame = () => checkTx && inclusion && resolve({ ...inclusion, checkTx });
      waiter = (outcome) => {
        if (outcome instanceof Refusal) return reject(outcome);
        inclusion ??= outcome;
        resolveOnceBothCame();
      };
      this.waiters.set(key, (this.waiters.get(key) ?? new Set<InclusionCallback>()).add(waiter));
      timer = setTimeout(
        () => waiter(new Refusal('timed out waiting for tx to be included in a block')),
        this.timeoutMs,
      );
      this.txBatcher.submit(tx).then((response) => {
        checkTx = response;
        if (response.code !== 0) inclusion = { height: 0, result: abci.ExecTxResult.create() };
        resolveOnceBothCame();
      }, reject);
    }).finally(() => {
      clearTimeout(timer);
      const others = this.waiters.get(key);
      others?.delete(waiter);
      if (others?.size === 0) this.waiters.delete(key);
    });
  }

  /** Call it once the chain has advanced to `height`. */
  blockCommitted(height: number): void {
    if (this.waiters.size === 0) return;
    // A snapshot's height has no block.
    const { txs = [], results } = this.chain.store.txs(height) ?? {};
    txs.forEach((tx, index) => {
      const waiters = this.waiters.get(sha256Key(tx));
      if (!waiters) return;
      const result = results?.[index];
      const outcome = result
        ? { height, result: abci.ExecTxResult.decode(result) }
        : new Refusal(`the tx is in block ${height}, whose results were not kept`);
      for (const waiter of waiters) waiter(outcome);
    });
  }

  close(): void {
    for (const waiters of this.waiters.values())
      for (const waiter of waiters) waiter(new Refusal('the node is stopping'));
  }
}
