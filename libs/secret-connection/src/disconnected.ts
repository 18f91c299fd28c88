import { isBadData } from '@encke/chain';

/** A connection failed, ended or was turned down. */
export class Disconnected extends Error {
  override name = 'Disconnected';
}

/** Whether the error only ends a connection. Any other is a fault of this node. */
export function endsConnection(error: unknown): error is Error {
  return error instanceof Disconnected || isBadData(error);
}
