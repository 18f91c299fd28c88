import { setTimeout as sleep } from 'node:timers/promises';
import type { NodeContext } from '@encke/messages';
import { createLogger, type Logger } from '@encke/telemetry';
import type { CompanionBacklog } from './backlog.ts';
import type { CompanionClient, CompanionReply } from './client.ts';
import type { CompanionCursor } from './cursor.ts';

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 5000;

/** Sends the backlog, one block at a time. */
export class BlockSender {
  isBusy = false;
  private retryMs = 0;
  private readonly log: Logger;

  constructor(
    private readonly context: NodeContext,
    private readonly client: CompanionClient,
    private readonly backlog: CompanionBacklog,
    private readonly cursor: CompanionCursor,
    private readonly onConfirmed?: (bytes: number, seconds: number) => void,
  ) {
    this.log = createLogger(context.settings, 'companion');
  }

  /** Goes on until the backlog is empty, the node stops, or there is an outage and `shouldRetry` returns false. */
  async deliver(shouldRetry: () => boolean): Promise<void> {
    const { signal } = this.context;
    const { addr } = this.context.settings.dataCompanion;
    this.isBusy = true;
    for (let height; (height = this.backlog.head) !== undefined && !signal.aborted;) {
      const reply = await this.send(height);
      if (reply.kind === 'refused') {
        await this.refused(height, reply.reason, reply.expectedHeight);
      } else if (reply.kind === 'outage' && !signal.aborted) {
        this.retryMs = Math.min(2 * this.retryMs || FIRST_RETRY_MS, LAST_RETRY_MS);
        const about = { addr, height, backlog: this.backlog.blockCount, err: reply.reason };
        this.log.error("Can't reach the data companion", about);
        if (!shouldRetry()) break;
        // It rejects only on an abort, which ends the loop.
        await sleep(this.retryMs, undefined, { signal }).catch(() => undefined);
      }
    }
    this.isBusy = false;
  }

  private async send(height: number): Promise<CompanionReply> {
    const request = this.backlog.request(height);
    const startMs = performance.now();
    const reply = await this.client.send(request, this.context.signal);
    if (reply.kind !== 'confirmed') return reply;
    this.onConfirmed?.(request.length, (performance.now() - startMs) / 1000);
    if (this.retryMs > 0) this.log.info('Reached the data companion again', { height });
    this.retryMs = 0;
    this.backlog.remove(height);
    // The next start sends this block again, so the cursor must be on disk before the earlier blocks may be pruned.
    await this.cursor.save(height);
    this.context.actors.execution.tell({ kind: 'release', cursor: 'companion', height });
    return reply;
  }

  private async refused(height: number, reason: string, expectedHeight: number | undefined): Promise<never> {
    let remedy = '';
    // A companion that has lost blocks would otherwise refuse the same one at every start.
    if (expectedHeight !== undefined && expectedHeight < height) {
      const canResend = this.backlog.canSend(expectedHeight);
      if (canResend) await this.cursor.save(expectedHeight);
      remedy = canResend ? '. The next start sends from there' : '. This node no longer has that block';
    }
    const { addr } = this.context.settings.dataCompanion;
    throw new Error(`the data companion at ${addr} refused block ${height}: ${reason}${remedy}`);
  }
}
