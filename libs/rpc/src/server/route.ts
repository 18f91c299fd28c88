import type { ArgsOf, Params } from './params.ts';

/** Whoever waits for an answer. */
export interface Client {
  /** Aborted once the client has left. */
  readonly signal: AbortSignal;
  disconnect(): void;
}

/** A client's WebSocket, for routes that go on sending after their answer. */
export interface Channel {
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
export interface Call {
  /** As JSON text. */
  readonly id: string;
  readonly client: Client;
  /** Undefined over HTTP. */
  readonly channel: Channel | undefined;
  succeed(result: unknown): void;
  /** An RpcError, Refusal or Invalid is the client's to hear. Anything else is logged too. */
  fail(error: unknown): void;
}

/** Whoever a route hands its work to, such as an actor's Ref. */
export interface Gate {
  readonly congested: boolean;
  drained(): Promise<void>;
}

interface RouteTraits<P extends Params> {
  /** In their positional order. */
  params: P;
  /** Whether HTTP caches may keep a successful answer. */
  cacheable?(args: ArgsOf<P>): boolean;
  webSocketOnly?: boolean;
  /** Its answers are small, so one WebSocket may have thousands of its calls under way. */
  bulk?: boolean;
  /** For answers whose size nobody knows before they come: how many calls may be under way. Further ones wait. */
  maxCalls?: number;
  /** While it is congested, calls wait and their WebSockets are not read. */
  gate?: Gate;
}

export interface Route<P extends Params = Params> extends RouteTraits<P> {
  /** Settles the call, now or later, or throws. */
  start(args: ArgsOf<P>, call: Call): void;
}

export type Routes = Record<string, Route>;

/** A route that settles its calls itself, which spares a promise for each. */
export function callbackRoute<P extends Params>(definition: Route<P>): Route {
  return definition;
}

/** A route whose `answer` returns the result, or a promise of it. */
export function route<P extends Params>(
  definition: RouteTraits<P> & { answer(args: ArgsOf<P>, call: Call): unknown },
): Route {
  return callbackRoute({
    ...definition,
    start(args, call) {
      const result = definition.answer(args, call);
      if (!(result instanceof Promise)) return call.succeed(result);
      result.then(
        (value) => call.succeed(value),
        (error) => call.fail(error),
      );
    },
  });
}
