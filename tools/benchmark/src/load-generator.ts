import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { sha256 } from '@encke/crypto';
import { type TestNode, until } from '@encke/testnet';
import type { WebSocket } from 'ws';
import { call, openSocket, post, requestText } from './client.ts';

const POLL_MS = 10;
/** The most that `blockchain` gives at once. */
const METAS_PER_CALL = 20;
const DEFAULT_WINDOW = 2000;

interface BlockMeta {
  header: { height: string };
  num_txs: string;
}

/** Gives the transaction with this number, or nothing if there are no more. */
export type TxSource = (number: number) => Buffer | undefined;

/** Key-value transactions of one size, whose values are random hex. */
export function keyValueTxs(txBytes: number, keyOf = (number: number) => `k${number}`): TxSource {
  return (number) => Buffer.from(`${keyOf(number)}=${randomBytes(txBytes / 2).toString('hex')}`.slice(0, txBytes));
}

/** Sends transactions to each node in turn until `window` are uncommitted, and counts commits on the first node. */
export class LoadGenerator {
  window = DEFAULT_WINDOW;
  method = 'broadcast_tx_sync';
  sent = 0;
  refused = 0;
  committed = 0;
  /** The highest block that is counted. */
  height = 0;
  /** The blocks that hold transactions. */
  readonly filledHeights: number[] = [];
  lastTx: Buffer = Buffer.alloc(0);
  private readonly sockets: WebSocket[] = [];

  private constructor(
    private readonly watched: TestNode,
    private readonly source: TxSource,
    private readonly batchTxs = 1,
  ) {}

  /** Sends over one WebSocket to each node. */
  static async open(nodes: [TestNode, ...TestNode[]], source: TxSource): Promise<LoadGenerator> {
    const generator = new LoadGenerator(nodes[0], source);
    for (const node of nodes)
      generator.sockets.push(await openSocket(node, (answer) => generator.noteAnswers(answer, 1)));
    generator.height = await nodes[0].height();
    return generator;
  }

  /** Sends JSON-RPC batches over HTTP. A request that fails is an unhandled rejection, which fails the trial. */
  static async inBatches(node: TestNode, source: TxSource, batchTxs: number): Promise<LoadGenerator> {
    const generator = new LoadGenerator(node, source, batchTxs);
    generator.height = await node.height();
    return generator;
  }

  get uncommitted(): number {
    return this.sent - this.refused - this.committed;
  }

  async runUntil(isDone: () => boolean): Promise<void> {
    while (!isDone()) {
      this.fillWindow();
      await this.countBlocks();
    }
  }

  /** Waits until all that was sent is committed and indexed. */
  async drain(): Promise<void> {
    while (this.uncommitted > 0) await this.countBlocks();
    const hash = sha256(this.lastTx).toString('base64');
    await until('the last transaction is indexed', () => call(this.watched, 'tx', { hash }));
  }

  close(): void {
    for (const socket of this.sockets) socket.terminate();
  }

  private fillWindow(): void {
    while (this.uncommitted + this.batchTxs <= this.window) {
      const requests: string[] = [];
      for (let tx; requests.length < this.batchTxs && (tx = this.source(this.sent)); this.lastTx = tx) {
        requests.push(requestText(this.method, { tx: tx.toString('base64') }, this.sent++));
      }
      if (requests.length === 0) return;
      const socket = this.sockets[(this.sent - 1) % this.sockets.length];
      if (socket) socket.send(requests[0]!);
      else
        void post(this.watched, `[${requests.join()}]`).then((answers) => this.noteAnswers(answers, requests.length));
    }
  }

  private noteAnswers(answers: Buffer, count: number): void {
    this.refused += count - (answers.toString('latin1').match(/"code":\s*0/g)?.length ?? 0);
  }

  private async countBlocks(): Promise<void> {
    await sleep(POLL_MS);
    if (this.sockets.some((socket) => socket.readyState !== socket.OPEN))
      throw new Error('a node closed its WebSocket');
    // The range starts at a known block, since a range above the node's height is an error.
    const range = { minHeight: String(this.height), maxHeight: String(this.height + METAS_PER_CALL - 1) };
    const { block_metas: newestFirst } = await call<{ block_metas: BlockMeta[] }>(this.watched, 'blockchain', range);
    for (const { header, num_txs: count } of newestFirst.toReversed()) {
      if (Number(header.height) <= this.height) continue;
      this.height = Number(header.height);
      this.committed += Number(count);
      if (count !== '0') this.filledHeights.push(this.height);
    }
  }
}
