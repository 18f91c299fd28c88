import type { ConnectionName } from '@encke/messages';
import { type Eventually, SerialQueue } from '../in-order.ts';

/** Runs the calls of each of a node's connections in order, and lets no connection wait for another. */
export class ConnectionQueues {
  private readonly queues = {
    consensus: new SerialQueue(),
    mempool: new SerialQueue(),
    query: new SerialQueue(),
    snapshot: new SerialQueue(),
  };

  run<T>(connection: ConnectionName, task: () => Eventually<T>): Eventually<T> {
    return this.queues[connection].run(task);
  }

  async idle(): Promise<void> {
    for (const queue of Object.values(this.queues)) await queue.idle();
  }
}
