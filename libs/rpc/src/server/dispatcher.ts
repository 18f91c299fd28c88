import { Refusal } from '@encke/actors';
import { Invalid } from '@encke/chain';
import { type MemoryBudget, jsonSize, LARGE_JSON_SIZE, type Lease, BudgetShare } from '@encke/events';
import type { Logger } from '@encke/telemetry';
import { errorReply, RawJson, replyHead, resultReply, RpcError } from './envelope.ts';
import {
  DeferredResult,
  DeferredPage,
  deferredPieces,
  bufferedPieces,
  overBudget,
  type BodyPieces,
  waitFor,
} from './large-answer.ts';
import type { RouteArgs, ParamSpecs } from './params.ts';
import type { RpcCall, WebSocketChannel, RpcCaller, Backpressure, RpcRoute, Routes } from './route.ts';

export interface RpcReply {
  body: string | BodyPieces;
  /** For a body in pieces, it is known only once the first piece has come. */
  error?: RpcError;
}

/** Runs calls for any transport, and turns whatever comes of them into replies. */
export class Dispatcher {
  /** The calls under way of each route that has `maxCalls`. */
  private readonly callSlots = new Map<RpcRoute, BudgetShare>();

  constructor(
    readonly routes: Routes,
    readonly budget: MemoryBudget,
    readonly log: Logger,
  ) {
    for (const route of Object.values(routes))
      if (route.maxCalls) this.callSlots.set(route, new BudgetShare(route.maxCalls));
  }

  find(method: string): RpcRoute | undefined {
    return Object.hasOwn(this.routes, method) ? this.routes[method] : undefined;
  }

  /** What a call has to wait for before it may run, if anything. */
  congestionFor(route: RpcRoute | undefined): Backpressure | undefined {
    if (this.budget.congested) return this.budget;
    return route?.backpressure?.congested ? route.backpressure : undefined;
  }

  /** Calls `done` exactly once. */
  run(
    route: RpcRoute | undefined,
    id: string,
    readArgs: (params: ParamSpecs) => RouteArgs<ParamSpecs>,
    { client, channel }: { client: RpcCaller; channel?: WebSocketChannel },
    done: (reply: RpcReply) => void,
  ): void {
    const slot: Lease | undefined = route?.maxCalls ? this.callSlots.get(route)?.take(1) : undefined;
    const call: RpcCall = {
      id,
      client,
      channel,
      succeed: (result) => {
        slot?.release();
        done(this.success(id, result, client));
      },
      fail: (error) => {
        slot?.release();
        done(this.failure(id, error));
      },
    };
    if (slot?.state !== 'waiting') return this.start(route, readArgs, call);
    waitFor(slot, client).then(
      () => this.start(route, readArgs, call),
      (error) => call.fail(error),
    );
  }

  failure(id: string | undefined, cause: unknown): { body: string; error: RpcError } {
    const error = this.toRpcError(cause);
    return { body: errorReply(id, error), error };
  }

  /** A request changes nothing that the node depends on, so a fault in serving one must not let a client stop it. */
  toRpcError(error: unknown): RpcError {
    if (error instanceof RpcError) return error;
    if (error instanceof Refusal || error instanceof Invalid) return new RpcError('internal', error.message);
    this.log.error('A request failed', { error: error instanceof Error ? error.stack : error });
    return new RpcError('internal', "the request failed; the node's log has the cause");
  }

  private start(
    route: RpcRoute | undefined,
    readArgs: (params: ParamSpecs) => RouteArgs<ParamSpecs>,
    call: RpcCall,
  ): void {
    try {
      if (!route || (route.webSocketOnly && !call.channel)) throw new RpcError('method');
      route.start(readArgs(route.params), call);
    } catch (error) {
      call.fail(error);
    }
  }

  private success(id: string, result: unknown, client: RpcCaller): RpcReply {
    try {
      if (result instanceof DeferredResult || result instanceof DeferredPage) {
        const reply: RpcReply = { body: '' };
        reply.body = this.orFailure(id, reply, deferredPieces(replyHead(id), result, this.budget, client));
        return reply;
      }
      const size = result instanceof RawJson ? result.text.length : jsonSize(result);
      if (size <= LARGE_JSON_SIZE) return { body: resultReply(id, result) };
      const lease = this.budget.tryChargeLarge(size, () => client.disconnect());
      if (!lease) throw overBudget('the call has run, but its answer was dropped');
      return { body: bufferedPieces([replyHead(id), result, '}'], lease, client) };
    } catch (error) {
      return this.failure(id, error);
    }
  }

  /** Turns an error before the first piece into the reply. After that, an error can only close the connection. */
  private async *orFailure(id: string, reply: RpcReply, pieces: BodyPieces): BodyPieces {
    let hasBegun = false;
    try {
      for await (const piece of pieces) {
        hasBegun = true;
        yield piece;
      }
    } catch (cause) {
      if (hasBegun) throw cause;
      reply.error = this.toRpcError(cause);
      yield errorReply(id, reply.error);
    }
  }
}
