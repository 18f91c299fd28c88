import type { NodeActor } from '@encke/messages';
import type { Application } from './application.ts';
import { answer, checkTxs } from './hosted-app.ts';
import { Lanes } from './lanes.ts';

/** Hosts an app inside the node. */
export function appActor(app: Application): NodeActor<'app'> {
  return () => {
    const lanes = new Lanes();
    return {
      handlers: {
        call: ({ connection, request }) => lanes.run(connection, () => answer(app, request)),
        checkTxs: ({ connection, txs, type }) => lanes.run(connection, () => checkTxs(app, txs, type)),
      },
      async stop() {
        await lanes.idle();
        await app.close?.();
      },
    };
  };
}
