import { param } from '@encke/rpc';

export const MAX_PAGE_SIZE = 100;
export const SEARCH_PAGE = { page: param.integer, per_page: param.integer, order_by: param.text };

/** JSON-RPC spells integers as strings. */
export function rpcParams(args: object): object {
  return Object.fromEntries(
    Object.entries<unknown>({ ...args }).map(([name, value]) => [
      name,
      typeof value === 'number' ? String(value) : value,
    ]),
  );
}
