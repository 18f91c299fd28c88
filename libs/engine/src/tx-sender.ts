import { hash as digest } from 'node:crypto';
import type { Ref } from '@encke/actors';
import type { ChainEvent, MempoolProtocol } from '@encke/messages';
import { type CommittedTx, type SentTx, TxRejected } from './node-handle.ts';

type TxInBlock = Omit<CommittedTx, keyof SentTx>;
type Subscribe = (signal: AbortSignal) => Promise<AsyncIterable<ChainEvent>>;

interface TxWaiter {
  resolve(inclusion: TxInBlock): void;
  reject(error: unknown): void;
}

/** One subscription to all transactions serves every waiter, so a block costs a lookup for each, not a match for each pair. */
interface TxSubscription {
  /** By the transaction's hash. */
  waiters: Map<string, Set<TxWaiter>>;
  opened: Promise<unknown>;
  closing: AbortController;
}

const hashOf = (tx: Buffer) => digest('sha256', tx, 'hex').toUpperCase();

/** Sends the transactions of a program that embeds a node, in the order given, and waits for their blocks. */
export class TxSender {
  private sendQueue: Promise<unknown> = Promise.resolve();
  private subscription?: TxSubscription;

  constructor(
    private readonly mempool: Pick<Ref<MempoolProtocol>, 'ask' | 'drained'>,
    private readonly subscribeToTxs: Subscribe,
    private readonly timeoutMs: number,
  ) {}

  async send(tx: Buffer): Promise<SentTx> {
    await (this.sendQueue = this.sendQueue.then(() => this.mempool.drained()));
    const outcome = (await this.mempool.ask({ kind: 'submit', txs: [tx] }))[0]!;
    if ('error' in outcome) throw new Error(outcome.error);
    return { hash: hashOf(tx), checkTx: outcome.response };
  }

  async commit(tx: Buffer): Promise<CommittedTx> {
    const hash = hashOf(tx);
    const subscription = (this.subscription ??= this.subscribe());
    let waiter!: TxWaiter;
    const inclusion = new Promise<TxInBlock>((resolve, reject) => (waiter = { resolve, reject }));
    const sameTx = subscription.waiters.get(hash) ?? new Set();
    subscription.waiters.set(hash, sameTx.add(waiter));
    const giveUp = () =>
      waiter.reject(new Error(`the transaction ${hash} was in no block within ${this.timeoutMs} ms`));
    const timer = setTimeout(giveUp, this.timeoutMs);
    // The block can come before the answer to CheckTx does, so the transaction waits for the subscription.
    this.sendQueue = Promise.allSettled([this.sendQueue, subscription.opened]);
    const accepted = this.send(tx).then((sent) => {
      if (sent.checkTx.code !== 0) throw new TxRejected(sent.checkTx);
      return sent;
    });
    try {
      const [sent, included] = await Promise.all([accepted, inclusion]);
      return { ...sent, ...included };
    } finally {
      clearTimeout(timer);
      sameTx.delete(waiter);
      if (sameTx.size === 0) subscription.waiters.delete(hash);
      if (subscription.waiters.size === 0) this.unsubscribe(subscription);
    }
  }

  private subscribe(): TxSubscription {
    const closing = new AbortController();
    const opened = this.subscribeToTxs(closing.signal);
    const subscription: TxSubscription = { waiters: new Map(), opened, closing };
    async function follow(): Promise<never> {
      for await (const event of await opened) {
        if (event.name !== 'Tx') continue;
        const { height, index, result } = event;
        for (const waiter of subscription.waiters.get(hashOf(event.tx)) ?? [])
          waiter.resolve({ height, index, result });
      }
      throw new Error('the node stopped before the transaction was in a block');
    }
    follow().catch((error) => {
      this.unsubscribe(subscription);
      for (const sameTx of subscription.waiters.values()) for (const waiter of sameTx) waiter.reject(error);
    });
    return subscription;
  }

  private unsubscribe(subscription: TxSubscription): void {
    subscription.closing.abort();
    if (this.subscription === subscription) this.subscription = undefined;
  }
}
