import type { RouteArgs, ParamSpecs } from './params.ts';

/** The HTTP request or WebSocket that waits for an answer. */
export interface RpcCaller {
  /** Aborted once the client has left. */
  readonly signal: AbortSignal;
  disconnect(): void;
}

/** A client's WebSocket, for routes that go on sending after their answer. */
export interface WebSocketChannel {
  /** False while the client is behind with its reading, or has gone. */
  readonly ready: boolean;
  /** Sends the parts as one message, and only while `ready`. A large `body` is not copied, so many channels can share it. */
  push(head: Buffer, body: Buffer, tail: Buffer): void;
  send(message: string): void;
  /** Sends the pieces as one message, each when the client has taken the one before. */
  stream(pieces: AsyncIterable<string | Buffer>): void;
  /** Closes the socket behind what was sent. */
  close(): void;
  on(event: 'ready' | 'close', listener: () => void): void;
}

/** One request. It is settled exactly once, by `succeed` or `fail`. */
export interface RpcCall {
  /** As JSON text. */
  readonly id: string;
  readonly client: RpcCaller;
  /** Undefined over HTTP. */
  readonly channel: WebSocketChannel | undefined;
  succeed(result: unknown): void;
  /** An RpcError, Refusal or Invalid is sent to the client. Any other error is logged, and its text is not sent. */
  fail(error: unknown): void;
}

/** Tells whether the actor that does a route's work can take more. An actor's Ref is one. */
export interface Backpressure {
  readonly congested: boolean;
  drained(): Promise<void>;
}

interface RouteOptions<P extends ParamSpecs> {
  /** In their positional order. */
  params: P;
  /** Whether HTTP caches may keep a successful answer. */
  cacheable?(args: RouteArgs<P>): boolean;
  webSocketOnly?: boolean;
  /** Its answers are small, so one WebSocket may have thousands of its calls under way. */
  bulk?: boolean;
  /** For answers whose size nobody knows before they come: how many calls may be under way. Further ones wait. */
  maxCalls?: number;
  /** While it is congested, calls wait and their WebSockets are not read. */
  backpressure?: Backpressure;
}

export interface RpcRoute<P extends ParamSpecs = ParamSpecs> extends RouteOptions<P> {
  /** Settles the call, now or later, or throws. */
  start(args: RouteArgs<P>, call: RpcCall): void;
}

export type Routes = Record<string, RpcRoute>;

/** A route whose `answer` returns the result, or a promise of it. */
export function route<P extends ParamSpecs>(
  definition: RouteOptions<P> & { answer(args: RouteArgs<P>, call: RpcCall): unknown },
): RpcRoute {
  return {
    ...definition,
    start(args: RouteArgs<P>, call) {
      const result = definition.answer(args, call);
      if (!(result instanceof Promise)) return call.succeed(result);
      result.then(
        (value) => call.succeed(value),
        (error) => call.fail(error),
      );
    },
  };
}
