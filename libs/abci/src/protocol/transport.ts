import { Refusal } from '@encke/actors';
import type { Eventually } from '../host/in-order.ts';

export const TRANSPORTS = ['socket', 'grpc'] as const;
export type TransportName = (typeof TRANSPORTS)[number];

/** A request or response of any dialect. A response has the kind of its request, or `exception`. */
export interface AbciMessage {
  kind: string;
  value: object;
}

export const FLUSH: AbciMessage = { kind: 'flush', value: {} };

/** One open connection to an app in another process. */
export interface Transport {
  /** Resolves with one response for each request. The app gets all requests in the order sent. */
  send(requests: AbciMessage[]): Promise<AbciMessage[]>;
  /** Ends the connection as lost, because the app did `what`. */
  lose(what: string): void;
  close(): Promise<void>;
}

/**
 * A transport calls this once, when it is lost, with what the app did and the kind of request that was due.
 * All calls then fail with the error that it returns.
 */
export type Explain = (what: string, during?: string) => Error;

/** What an app did whose connection ended. Errors cross threads as text, so the engine knows this one by these words. */
export const CONNECTION_LOST = 'died or closed the connection';

/** What calls fail with after `close`. An actor that is stopping doesn't count a Refusal as a failure. */
export const closedError = (): Error => new Refusal('the connection to the app is closed');

/** A server's side of one connection. It returns the responses that a request makes due: mostly just its own. */
export type Session = (request: AbciMessage) => Eventually<AbciMessage[]>;
