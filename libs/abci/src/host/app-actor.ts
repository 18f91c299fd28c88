import { setImmediate as nextTurn } from 'node:timers/promises';
import { type NodeActor, toRuns } from '@encke/messages';
import { abci } from '@encke/proto';
import type { Application } from '../application.ts';
import { answer, checkTxs, prefetchTxs } from './hosted-app.ts';
import { andThen, Lane } from './in-order.ts';
import { ConnectionQueues } from './lanes.ts';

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
    const lanes = new ConnectionQueues();
    const prefetches = new Lane();
    return {
      handlers: {
        call: ({ connection, request }) => lanes.run(connection, () => answer(app, request)),
        checkTxs({ connection, txs, type }) {
          const prefetched = type === abci.CheckTxType.new ? prefetches.run(() => prefetchTxs(app, txs)) : undefined;
          const check = () => andThen(checkTxs(app, txs, type), (responses) => toRuns(responses, areAlike));
          // The turn in between lets the next batch's prefetch get under way, beside this one's checks.
          return lanes.run(connection, () =>
            prefetched instanceof Promise ? prefetched.then(nextTurn).then(check) : check(),
          );
        },
      },
      async stop() {
        await lanes.idle();
        await app.close?.();
      },
    };
  };
}
