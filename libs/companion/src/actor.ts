import type { NodeActor } from '@encke/messages';
import { openChain } from '@encke/store';
import { openMetrics } from '@encke/telemetry';
import { CompanionBacklog } from './backlog.ts';
import { BlockSender } from './block-sender.ts';
import { CompanionClient } from './client.ts';
import { CompanionCursor } from './cursor.ts';
import { watchDelivery } from './metrics.ts';

export const companionActor: NodeActor<'companion'> = async (context) => {
  const { settings: config, fail } = context;
  const opened: { close(): void | Promise<void> }[] = [];
  const keep = <T extends (typeof opened)[number]>(handle: T): T => (opened.push(handle), handle);
  const closeAll = async () => {
    for (const handle of opened) await handle.close();
  };

  try {
    const client = keep(new CompanionClient(config.dataCompanion));
    const [chain, cursor] = [keep(openChain(config)), keep(new CompanionCursor(config))];
    const resumeHeight = cursor.read();
    const backlog = new CompanionBacklog(chain, config.dataCompanion, resumeHeight);
    backlog.extend(chain.state().lastBlockHeight);
    if (resumeHeight !== undefined && backlog.head !== undefined && backlog.head > resumeHeight + 1) {
      throw new Error(
        `the data companion has not had blocks ${resumeHeight + 1} to ${backlog.head - 1}, which were pruned while ` +
          `it was disabled. To go on without them, remove ${cursor.path}`,
      );
    }
    const metrics = await openMetrics(config);
    const sender = new BlockSender(context, client, backlog, cursor, metrics && watchDelivery(metrics, backlog));
    // The node makes no block until this returns. It waits out an outage only if the backlog is over a limit.
    await sender.deliver(() => backlog.exceededLimit !== undefined);

    let delivering = Promise.resolve();
    return {
      handlers: {
        committed({ height }) {
          backlog.extend(height);
          const limit = backlog.exceededLimit;
          if (limit) throw new Error(`the data companion at ${config.dataCompanion.addr} is behind by ${limit}`);
          if (!sender.isBusy) delivering = sender.deliver(() => true).catch(fail);
        },
      },
      stop: () => delivering.then(closeAll),
    };
  } catch (error) {
    await closeAll();
    throw error;
  }
};
