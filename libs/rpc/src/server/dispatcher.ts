import { Refusal } from '@encke/actors';
import { Invalid } from '@encke/chain';
import { type Budget, jsonSize, LARGE_JSON_SIZE, type Lease, Share } from '@encke/events';
import type { Logger } from '@encke/telemetry';
import { errorReply, RawJson, replyHead, resultReply, RpcError } from './envelope.ts';
import { Deferred, DeferredPage, deferredPieces, keptPieces, outOfRoom, type Pieces, waitFor } from './large-answer.ts';
import type { ArgsOf, Params } from './params.ts';
import type { Call, Channel, Client, Gate, Route, Routes } from './route.ts';

export interface Reply {
  body: string | Pieces;
  /** For a body in pieces, it is known only once the first piece has come. */
  error?: RpcError;
}

/** Runs calls for any transport, and turns whatever comes of them into replies. */
export class Dispatcher {
  /** The calls under way of each route that has `maxCalls`. */
  private readonly turns = new Map<Route, Share>();

  constructor(
    readonly routes: Routes,
    readonly budget: Budget,
    readonly log: Logger,
  ) {
    for (const route of Object.values(routes)) if (route.maxCalls) this.turns.set(route, new Share(route.maxCalls));
  }

  find(method: string): Route | undefined {
    return Object.hasOwn(this.routes, method) ? this.routes[method] : undefined;
  }

  /** What a call has to wait for before it may run, if anything. */
  closedGate(route: Route | undefined): Gate | undefined {
    if (this.budget.congested) return this.budget;
    return route?.gate?.congested ? route.gate : undefined;
  }

  /** Calls `done` exactly once. */
  run(
    route: Route | undefined,
    id: string,
    readArgs: (params: Params) => ArgsOf<Params>,
    { client, channel }: { client: Client; channel?: Channel },
    done: (reply: Reply) => void,
  ): void {
    const turn: Lease | undefined = route?.maxCalls ? this.turns.get(route)?.take(1) : undefined;
    const call: Call = {
      id,
      client,
      channel,
      succeed: (result) => {
        turn?.release();
        done(this.success(id, result, client));
      },
      fail: (error) => {
        turn?.release();
        done(this.failure(id, error));
      },
    };
    if (turn?.state !== 'waiting') return this.start(route, readArgs, call);
    waitFor(turn, client).then(
      () => this.start(route, readArgs, call),
      (error) => call.fail(error),
    );
  }

  failure(id: string | undefined, cause: unknown): { body: string; error: RpcError } {
    const error = this.explain(cause);
    return { body: errorReply(id, error), error };
  }

  /** A request changes nothing that the node depends on, so a fault in serving one must not let a client stop it. */
  explain(error: unknown): RpcError {
    if (error instanceof RpcError) return error;
    if (error instanceof Refusal || error instanceof Invalid) return new RpcError('internal', error.message);
    this.log.error('A request failed', { error: error instanceof Error ? error.stack : error });
    return new RpcError('internal', "the request failed; the node's log has the cause");
  }

  private start(route: Route | undefined, readArgs: (params: Params) => ArgsOf<Params>, call: Call): void {
    try {
      if (!route || (route.webSocketOnly && !call.channel)) throw new RpcError('method');
      route.start(readArgs(route.params), call);
    } catch (error) {
      call.fail(error);
    }
  }

  private success(id: string, result: unknown, client: Client): Reply {
    try {
      if (result instanceof Deferred || result instanceof DeferredPage) {
        const reply: Reply = { body: '' };
        reply.body = this.orFailure(id, reply, deferredPieces(replyHead(id), result, this.budget, client));
        return reply;
      }
      const size = result instanceof RawJson ? result.text.length : jsonSize(result);
      if (size <= LARGE_JSON_SIZE) return { body: resultReply(id, result) };
      const lease = this.budget.keep(size, () => client.disconnect());
      if (!lease) throw outOfRoom('the call has run, but its answer was dropped');
      return { body: keptPieces([replyHead(id), result, '}'], lease, client) };
    } catch (error) {
      return this.failure(id, error);
    }
  }

  /** Turns an error before the first piece into the reply. After that, only closing the connection can tell of one. */
  private async *orFailure(id: string, reply: Reply, pieces: Pieces): Pieces {
    let hasBegun = false;
    try {
      for await (const piece of pieces) {
        hasBegun = true;
        yield piece;
      }
    } catch (cause) {
      if (hasBegun) throw cause;
      reply.error = this.explain(cause);
      yield errorReply(id, reply.error);
    }
  }
}
