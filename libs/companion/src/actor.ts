import type { NodeActor } from '@encke/messages';
import { openChain } from '@encke/store';
import { openMetrics } from '@encke/telemetry';
import { Backlog } from './backlog.ts';
import { Bookmark } from './bookmark.ts';
import { CompanionClient } from './client.ts';
import { Courier } from './courier.ts';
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
    const [chain, bookmark] = [keep(openChain(config)), keep(new Bookmark(config))];
    const resumeHeight = bookmark.read();
    const backlog = new Backlog(chain, config.dataCompanion, resumeHeight);
    backlog.extend(chain.state().lastBlockHeight);
    if (resumeHeight !== undefined && backlog.head !== undefined && backlog.head > resumeHeight + 1) {
      throw new Error(
        `the data companion has not had blocks ${resumeHeight + 1} to ${backlog.head - 1}, which were pruned while ` +
          `it was disabled. To go on without them, remove ${bookmark.path}`,
      );
    }
    const metrics = await openMetrics(config);
    const courier = new Courier(context, client, backlog, bookmark, metrics && watchDelivery(metrics, backlog));
    // No new block is made until this returns. An outage within the limits is no reason to keep the node down.
    await courier.deliver(() => backlog.excess !== undefined);

    let delivering = Promise.resolve();
    return {
      handlers: {
        committed({ height }) {
          backlog.extend(height);
          const { excess } = backlog;
          if (excess) throw new Error(`the data companion at ${config.dataCompanion.addr} is behind by ${excess}`);
          if (!courier.isBusy) delivering = courier.deliver(() => true).catch(fail);
        },
      },
      stop: () => delivering.then(closeAll),
    };
  } catch (error) {
    await closeAll();
    throw error;
  }
};
