import type { Codec } from '@encke/proto';
import type { Framing } from './frames.ts';

/** A request or response of any dialect. A response has the kind of its request, or `exception`. */
export interface Envelope {
  kind: string;
  value: object;
}

/** How one dialect's messages travel. */
export interface Wire<Request extends Envelope, Response extends Envelope> {
  framing: Framing;
  request: Codec<Request>;
  response: Codec<Response>;
}

/** One open connection to an app in another process. */
export interface Transport<Request, Response> {
  /** Resolves with one response for each request. The app gets all requests in the order sent. */
  send(requests: Request[]): Promise<Response[]>;
  close(): Promise<void>;
}
