import type { ConnectionName, NodeActor } from '@encke/messages';
import type { Application } from './application.ts';
import { answer, checkTxs } from './hosted-app.ts';
import { Lane } from './in-order.ts';

export function connectionLanes(): Record<ConnectionName, Lane> {
  return { consensus: new Lane(), mempool: new Lane(), query: new Lane(), snapshot: new Lane() };
}

/** Hosts an app inside the node. */
export function appActor(app: Application): NodeActor<'app'> {
  return () => {
    const lanes = connectionLanes();
    return {
      handlers: {
        call: ({ connection, request }) => lanes[connection].run(() => answer(app, request)),
        checkTxs: ({ connection, txs, type }) => lanes[connection].run(() => checkTxs(app, txs, type)),
      },
      async stop() {
        for (const lane of Object.values(lanes)) await lane.idle();
        await app.close?.();
      },
    };
  };
}
