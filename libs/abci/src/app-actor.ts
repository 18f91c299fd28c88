import { type NodeActor, toRuns } from '@encke/messages';
import type { abci } from '@encke/proto';
import type { Application } from './application.ts';
import { answer, checkTxs } from './hosted-app.ts';
import { andThen } from './in-order.ts';
import { Lanes } from './lanes.ts';

const isBare = ({ data, events }: abci.ResponseCheckTx) => data.length === 0 && events.length === 0;

const areAlike = (a: abci.ResponseCheckTx, b: abci.ResponseCheckTx) =>
  a.code === b.code &&
  a.gasWanted === b.gasWanted &&
  a.gasUsed === b.gasUsed &&
  a.log === b.log &&
  a.info === b.info &&
  a.codespace === b.codespace &&
  isBare(a) &&
  isBare(b);

/** Hosts an app inside the node. */
export function appActor(app: Application): NodeActor<'app'> {
  return () => {
    const lanes = new Lanes();
    return {
      handlers: {
        call: ({ connection, request }) => lanes.run(connection, () => answer(app, request)),
        checkTxs: ({ connection, txs, type }) =>
          lanes.run(connection, () => andThen(checkTxs(app, txs, type), (responses) => toRuns(responses, areAlike))),
      },
      async stop() {
        await lanes.idle();
        await app.close?.();
      },
    };
  };
}
