import type { abci } from '@encke/proto';
import type { Context } from './context.ts';
import type { ErrorKind } from './errors.ts';
import type { Route } from './message.ts';
import type { PubKey } from './pub-keys.ts';
import type { Tx } from './tx.ts';

/** A power of 0 removes the validator. */
export interface ValidatorUpdate {
  pubKey: PubKey;
  power: bigint;
}

/** One step on a transaction's way to its messages. It refuses by throwing, and goes on by calling `next` once. */
export type Middleware = (context: Context, tx: Tx, next: (context: Context) => void) => void;

export type Keeper = Record<string, (context: Context, ...args: never[]) => unknown>;

/** Apart from `prefetch` and `close`, each function is synchronous, and must do the same on every node. */
export interface ModuleDefinition<K = Keeper, M = Record<string, Middleware>> {
  /** Names its part of the store and of `app_state`, and its actors. */
  name: string;
  /** From `defineErrors`. Reserves their codespace. */
  errors?: Readonly<Record<string, ErrorKind>>;
  messages?: readonly Route[];
  /** By the `path` of an ABCI query. */
  queries?: Record<string, (context: Context, data: Buffer) => Uint8Array | string>;
  /** What it offers to other modules. Each is called with their context, and runs with one of its own. */
  keeper?: K;
  /** Steps for the app's middleware stack, which run with this module's context. */
  middleware?: M;
  /** `state` is its part of `app_state`, if any. Validators that it returns replace those of the genesis file. */
  genesis?(context: Context, state: unknown, validators: readonly ValidatorUpdate[]): ValidatorUpdate[] | void;
  beginBlock?(context: Context, block: Omit<abci.RequestFinalizeBlock, 'txs'>): void;
  endBlock?(context: Context): ValidatorUpdate[] | void;
  /** Sees transactions before they run, for parallel work that changes no result. `context` expires at an await. */
  prefetch?(this: void, context: Context, txs: readonly Tx[]): Promise<void> | void;
  close?(this: void): Promise<void> | void;
}

export interface Module<K = unknown, M = unknown> {
  readonly name: string;
  readonly keeper: K;
  readonly middleware: M;
}

/** The definition of each module. It is kept here so that a module can't reach the unguarded functions of another. */
export const definitions = new WeakMap<Module, ModuleDefinition>();
