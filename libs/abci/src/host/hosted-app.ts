import { abci } from '@encke/proto';
import type { MethodResult, Application, Loose } from '../application.ts';
import { APP_FAILED, messageOf } from '../errors.ts';
import { record } from './fields.ts';
import { andThen, type Eventually, mapInOrder } from '../in-order.ts';
import * as complete from './responses.ts';

type AppMethod = Exclude<keyof Application, 'close'>;
type RequestTo<M extends AppMethod> = Parameters<Required<Application>[M]>[0];

const QUERY_FAILED = 1;
const NOTHING = {};

const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as Partial<PromiseLike<unknown>> | undefined)?.then === 'function';

function throwAppFailure(method: string, cause: unknown): never {
  throw new Error(`${APP_FAILED} ${method}: ${messageOf(cause)}`, { cause });
}

/** Calls a method of the app, if it has it. `fillIn` checks the result and adds the fields that the app left out. */
export function invoke<M extends AppMethod, Response>(
  app: Application,
  method: M,
  request: RequestTo<M>,
  fillIn: (answer: Loose<Response>, request: RequestTo<M>) => Response,
): Eventually<Response> {
  const finish = (answer: unknown) => fillIn(record(answer ?? NOTHING, 'its answer') as Loose<Response>, request);
  try {
    const answer = (app[method] as ((request: RequestTo<M>) => MethodResult<Response>) | undefined)?.call(app, request);
    if (!isThenable(answer)) return finish(answer);
    return Promise.resolve(answer)
      .then(finish)
      .catch((error) => throwAppFailure(method, error));
  } catch (error) {
    return throwAppFailure(method, error);
  }
}

export function prefetchTxs(app: Application, txs: Buffer[]): Eventually<unknown> {
  return txs.length > 0 ? invoke(app, 'prefetchTxs', { txs }, () => undefined) : undefined;
}

export function checkTxs(app: Application, txs: Buffer[], type: number): Eventually<abci.ResponseCheckTx[]> {
  return mapInOrder(txs, (tx) => invoke(app, 'checkTx', { tx, type }, complete.txResult));
}

export function finalizeBlock(
  app: Application,
  request: abci.RequestFinalizeBlock,
): Eventually<abci.ResponseFinalizeBlock> {
  if (app.finalizeBlock) return invoke(app, 'finalizeBlock', request, complete.finalizeBlock);
  const { txs, ...start } = request;
  const deliver = (tx: Buffer) => invoke(app, 'deliverTx', { tx }, complete.txResult);
  return andThen(invoke(app, 'beginBlock', start, complete.beginBlock), (begun) =>
    andThen(mapInOrder(txs, deliver), (txResults) =>
      andThen(invoke(app, 'endBlock', { height: start.height }, complete.endBlock), (ended) => ({
        ...ended,
        events: [...begun.events, ...ended.events],
        txResults,
      })),
    ),
  );
}

/** Any RPC client can send a query, and a query changes nothing, so its error goes to that client. */
async function query(app: Application, request: abci.RequestQuery): Promise<abci.ResponseQuery> {
  try {
    return await invoke(app, 'query', request, complete.query);
  } catch (error) {
    return complete.query({ code: QUERY_FAILED, log: messageOf(error) });
  }
}

function responseTo(app: Application, { kind, value }: abci.Request): Eventually<abci.Response['value']> {
  switch (kind) {
    case 'echo':
    case 'flush':
      return value;
    case 'query':
      return query(app, value);
    case 'finalizeBlock':
      return finalizeBlock(app, value);
    case 'checkTx':
      return invoke(app, kind, value, complete.txResult);
    case 'processProposal':
    case 'verifyVoteExtension':
      return invoke(app, kind, value, complete.verdict);
    default:
      return invoke(app, kind, value, complete[kind] as (answer: object, request: object) => object);
  }
}

/** The app's complete response to a request of ABCI 0.38. */
export function answer(app: Application, request: abci.Request): Eventually<abci.Response> {
  return andThen(responseTo(app, request), (value) => ({ kind: request.kind, value }) as abci.Response);
}
