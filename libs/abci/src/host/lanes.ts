import type { ConnectionName } from '@encke/messages';
import { type Eventually, Lane } from './in-order.ts';

/** Runs the calls of each of a node's connections in order, and lets no connection wait for another. */
export class ConnectionQueues {
  private readonly lanes = { consensus: new Lane(), mempool: new Lane(), query: new Lane(), snapshot: new Lane() };

  run<T>(connection: ConnectionName, job: () => Eventually<T>): Eventually<T> {
    return this.lanes[connection].run(job);
  }

  async idle(): Promise<void> {
    for (const lane of Object.values(this.lanes)) await lane.idle();
  }
}
