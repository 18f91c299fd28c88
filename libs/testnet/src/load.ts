import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TestNode } from './test-node.ts';

const TICK_MS = 50;
const TX_BYTES = 250;
/** The most calls in one JSON-RPC batch that Encke and CometBFT accept by default. */
const BATCH_TXS = 10;
/** A paused node answers no request. Once this many are unanswered, its further batches are skipped. */
const MAX_OPEN_BATCHES = 32;

export interface ConfirmedTx {
  tx: string;
  height: number;
  by: TestNode;
}

/**
 * Transactions from two sources: clients that each wait for a confirmation before they send again, and a stream at a
 * set rate that waits for nothing. Nodes go down all the time, so a failed request is only counted.
 */
export class Load {
  readonly confirmed: ConfirmedTx[] = [];
  failedRequests = 0;
  private readonly work = new Set<Promise<unknown>>();
  private readonly prefix = randomBytes(3).toString('hex');
  private sent = 0;
  private isStopped = false;

  constructor(
    readonly nodes: TestNode[],
    { clientsPerNode = 2, txsPerSecond = 0 } = {},
  ) {
    for (const node of nodes) {
      for (let client = 0; client < clientsPerNode; client++) this.track(this.confirmAll(node));
      if (txsPerSecond > 0) this.track(this.stream(node, txsPerSecond / nodes.length));
    }
  }

  /** Resolves once the last request has its answer. */
  async stop(): Promise<void> {
    this.isStopped = true;
    await Promise.all(this.work);
  }

  private track(request: Promise<unknown>): void {
    const settled = request.catch(() => this.failedRequests++).finally(() => this.work.delete(settled));
    this.work.add(settled);
  }

  private nextTx(): string {
    return `${this.prefix}${this.sent++}=${randomBytes(TX_BYTES / 2).toString('hex')}`.slice(0, TX_BYTES);
  }

  private async confirmAll(node: TestNode): Promise<void> {
    while (!this.isStopped) {
      const tx = this.nextTx();
      const answer = await node.commit(tx).catch(() => undefined);
      if (answer?.check_tx.code === 0) this.confirmed.push({ tx, height: Number(answer.height), by: node });
      else await sleep(TICK_MS, this.failedRequests++);
    }
  }

  private async stream(node: TestNode, txsPerSecond: number): Promise<void> {
    const startMs = performance.now();
    let openBatches = 0;
    for (let scheduled = 0; !this.isStopped; await sleep(TICK_MS)) {
      const due = ((performance.now() - startMs) * txsPerSecond) / 1000;
      for (; scheduled + BATCH_TXS <= due; scheduled += BATCH_TXS) {
        if (openBatches >= MAX_OPEN_BATCHES) continue;
        openBatches++;
        this.track(this.sendBatch(node).finally(() => openBatches--));
      }
    }
  }

  private async sendBatch(node: TestNode): Promise<void> {
    const calls = Array.from({ length: BATCH_TXS }, (_, id) => ({
      jsonrpc: '2.0',
      id,
      method: 'broadcast_tx_async',
      params: { tx: btoa(this.nextTx()) },
    }));
    await (await fetch(node.rpcUrl, { method: 'POST', body: JSON.stringify(calls) })).arrayBuffer();
  }
}
