import { Refusal } from '@encke/actors';
import { Invalid } from '@encke/chain';
import type { Logger } from '@encke/telemetry';
import { errorReply, resultReply, RpcError } from './envelope.ts';
import type { ArgsOf, Params } from './params.ts';
import type { Call, Channel, Route, Routes } from './route.ts';

export interface Reply {
  text: string;
  error?: RpcError;
  /** Present on a large reply. Call it once the text has left or its connection is gone. */
  release?: () => void;
}

/** Smaller replies are bounded well enough by the limits on each connection and on their number. */
const LARGE_REPLY_BYTES = 256 * 1024;
const MAX_UNSENT_BYTES = 256 * 1024 * 1024;

/** Runs calls for any transport, and turns whatever comes of them into replies. */
export class Dispatcher {
  private unsentBytes = 0;

  constructor(
    readonly routes: Routes,
    readonly log: Logger,
    private readonly beforeCall?: () => void,
  ) {}

  find(method: string): Route | undefined {
    return Object.hasOwn(this.routes, method) ? this.routes[method] : undefined;
  }

  /** Calls `done` exactly once. */
  run(
    route: Route | undefined,
    id: string,
    readArgs: (params: Params) => ArgsOf<Params>,
    channel: Channel | undefined,
    done: (reply: Reply) => void,
  ): void {
    const call: Call = {
      id,
      channel,
      succeed: (result) => done(this.success(id, result)),
      fail: (error) => done(this.failure(id, error)),
    };
    try {
      if (!route || (route.webSocketOnly && !channel)) throw new RpcError('method');
      this.beforeCall?.();
      route.start(readArgs(route.params), call);
    } catch (error) {
      call.fail(error);
    }
  }

  failure(id: string | undefined, cause: unknown): Reply {
    const error = this.explain(cause);
    return { text: errorReply(id, error), error };
  }

  private success(id: string, result: unknown): Reply {
    try {
      const text = resultReply(id, result);
      return text.length < LARGE_REPLY_BYTES ? { text } : { text, release: this.reserve(text.length) };
    } catch (error) {
      return this.failure(id, error);
    }
  }

  private reserve(bytes: number): () => void {
    if (this.unsentBytes > MAX_UNSENT_BYTES) {
      throw new RpcError('server', 'too many large answers are waiting for their clients; try again later');
    }
    this.unsentBytes += bytes;
    return () => (this.unsentBytes -= bytes);
  }

  /** A request changes nothing that the node depends on, so a fault in serving one must not let a client stop it. */
  private explain(error: unknown): RpcError {
    if (error instanceof RpcError) return error;
    if (error instanceof Refusal || error instanceof Invalid) return new RpcError('internal', error.message);
    this.log.error('A request failed', { error: error instanceof Error ? error.stack : error });
    return new RpcError('internal', "the request failed; the node's log has the cause");
  }
}
