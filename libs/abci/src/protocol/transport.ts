import type { Eventually } from '../in-order.ts';

export const TRANSPORTS = ['socket', 'grpc'] as const;
export type TransportName = (typeof TRANSPORTS)[number];

/** A request or response of any dialect. A response has the kind of its request, or `exception`. */
export interface AbciMessage {
  kind: string;
  value: object;
}

export const FLUSH: AbciMessage = { kind: 'flush', value: {} };

/** One open connection to an app in another process. */
export interface AbciTransport {
  /** Resolves with one response for each request. The app gets all requests in the order sent. */
  send(requests: AbciMessage[]): Promise<AbciMessage[]>;
  /** Ends the connection with an error. `what` completes the sentence "the app at ADDRESS …". */
  lose(what: string): void;
  close(): Promise<void>;
}

/**
 * A transport calls this once when its connection is lost, with what the app did and the kind of the request that
 * awaited a response. All calls then fail with the error that it returns.
 */
export type OnLost = (what: string, during?: string) => Error;

/**
 * Serves one client's connection. For each request it returns the responses that can now be sent: usually the one to
 * that request, but none or several while `LegacyHost` holds back the responses of a block.
 */
export type RequestHandler = (request: AbciMessage) => Eventually<AbciMessage[]>;
