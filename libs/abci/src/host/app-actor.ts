import { setImmediate as nextTurn } from 'node:timers/promises';
import type { NodeActor } from '@encke/messages';
import { abci } from '@encke/proto';
import type { Application } from '../application.ts';
import { answer, checkTxs, prefetchTxs } from './hosted-app.ts';
import { SerialQueue } from '../in-order.ts';
import { ConnectionQueues } from './connection-queues.ts';

/** Hosts an app inside the node. */
export function appActor(app: Application): NodeActor<'app'> {
  return () => {
    const queues = new ConnectionQueues();
    const prefetches = new SerialQueue();
    return {
      handlers: {
        call: ({ connection, request }) => queues.run(connection, () => answer(app, request)),
        checkTxs({ connection, txs, type }) {
          const prefetched = type === abci.CheckTxType.new ? prefetches.run(() => prefetchTxs(app, txs)) : undefined;
          const check = () => checkTxs(app, txs, type);
          // Yielding to the event loop first lets the next batch's prefetch start, so that it runs during these checks.
          return queues.run(connection, () =>
            prefetched instanceof Promise ? prefetched.then(nextTurn).then(check) : check(),
          );
        },
      },
      async stop() {
        await queues.idle();
        await app.close?.();
      },
    };
  };
}
