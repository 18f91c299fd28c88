import type { Actor } from './addresses.ts';

/** What the call is for. Only the changes made in `genesis` and `block` are committed. */
export type ExecMode = 'genesis' | 'block' | 'check' | 'recheck' | 'simulate' | 'query';

/** A message as a transaction carries it: a protobuf `Any`. */
export interface PackedMessage {
  readonly typeUrl: string;
  readonly value: Uint8Array;
}

/** A module's own part of the state. Keys and values are text, and each call costs gas. */
export interface KVStore {
  get(key: string): string | undefined;
  /** The value can't be empty, since that has no proof. */
  set(key: string, value: string): void;
  delete(key: string): void;
  /** The entries whose keys start with `prefix`, in the order of their UTF-8 bytes, from the key `from` on. */
  list(prefix?: string, options?: { from?: string; reverse?: boolean }): Generator<[key: string, value: string]>;
}

/** What a module may see and do during one call. */
export interface Context {
  readonly chainId: string;
  readonly addressPrefix: string;
  /** The block's height. For a check or simulation it is the next block's, and for a query the state's. */
  readonly height: number;
  /** The block's time in nanoseconds from the Unix epoch. Outside a block, it is the latest block's. */
  readonly time: bigint;
  readonly mode: ExecMode;
  readonly store: KVStore;
  /** Those on whose behalf this call runs. */
  readonly actors: readonly Actor[];
  /** This module's own actor of that name. */
  actor(address: string): Actor;
  /** The address of the account that holds an actor's coins. */
  accountOf(actor: Actor): string;
  /** A context that also acts for one of this module's own actors. */
  grant(actor: Actor): Context;
  /** Throws `unauthorized` unless one of the actors owns the account. */
  requirePermission(account: string): void;
  /** Gives the text back if it is an address of this chain, and else throws `invalidAddress`. */
  checkAddress(text: string): string;
  /** Runs a message in its module, and gives its response. If it throws, it has changed nothing. */
  dispatch(message: PackedMessage): Buffer;
  emit(type: string, attributes: Record<string, string | number | bigint | boolean>): void;
  consumeGas(amount: number | bigint): void;
}
